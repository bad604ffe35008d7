"""Sensitivities as plain data, and the way to their bar chart."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.analyses.sensitivity.global_indices import LEVEL
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.display.json_values import listed
from jaxeco.errors import InputError

if TYPE_CHECKING:
    from jaxeco.display.style import Figure


def record(result: Sensitivity) -> dict[str, Any]:
    found = {"of": result.of, "method": result.method, "value": result.value, "until": result.until}
    found |= {kind: _each(values) for kind, values in result.indices.items()}
    if result.ranges:
        found |= {
            "intervals": {kind: _each(ends) for kind, ends in result.intervals.items()},
            "level": LEVEL,
            "ranges": {name: span._asdict() for name, span in result.ranges.items()},
            "points": len(result.samples[result.of]),
        }
    return found | {"notes": list(result.notes)}


def _each(values: dict[str, Any]) -> dict[str, Any]:
    return {name: listed(value) for name, value in values.items()}


def columns(result: Sensitivity) -> list[tuple[str, Any]]:
    names = result.ranked()
    found = [("parameter", np.array(names, object))]
    for kind, values in result.indices.items():
        found.append((kind.replace("elasticities", "elasticity"), np.array([values[n] for n in names])))
        if result.intervals:
            lower, upper = np.transpose([result.intervals[kind][name] for name in names])
            found += [(f"{kind}_lower", lower), (f"{kind}_upper", upper)]
    return found


def figure(result: Sensitivity, log: bool) -> "Figure":
    from jaxeco.analyses.sensitivity.figure import bar_chart

    if log:
        raise InputError("A bar chart of sensitivities has no logarithmic scale. Leave log out.")
    return bar_chart(result)
