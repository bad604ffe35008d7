"""Sensitivities as text, JSON and CSV."""

import numpy as np

from jaxeco.analyses.sensitivity.global_indices import LEVEL
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.display.presentation import Columns, Record
from jaxeco.display.typeset.document import Block, titled
from jaxeco.text import Table, number

HEADINGS = {
    "elasticities": "elasticity",
    "prcc": "partial rank correlation",
    "first_order": "first-order index",
    "total_order": "total index",
}


def blocks(result: Sensitivity) -> list[Block]:
    header = ["", *["range"] * bool(result.ranges)]
    for kind in result.indices:
        header += [HEADINGS[kind], *[f"{LEVEL:.0%} interval"] * bool(result.intervals)]
    table = Table(header, [[name, *_cells(result, name)] for name in result.ranked()])
    return titled(result.model.title, [result.summary], table, result.notes)


def _cells(result: Sensitivity, name: str) -> list[str]:
    if not result.ranges:
        return ["none" if np.isnan(result[name]) else number(result[name])]
    lower, upper, scale = result.ranges[name]
    cells = [f"{number(lower)} to {number(upper)}{' (log)' * (scale == 'log')}"]
    for kind, found in result.indices.items():
        cells += [f"{found[name]:z.3f}", "{:z.3f} to {:z.3f}".format(*result.intervals[kind][name])]
    return cells


def record(result: Sensitivity) -> Record:
    found = {key: getattr(result, key) for key in ("of", "method", "value", "until")} | result.indices
    if result.ranges:
        found |= {
            "intervals": result.intervals,
            "level": LEVEL,
            "ranges": {name: span._asdict() for name, span in result.ranges.items()},
            "points": len(result.samples[result.of]),
        }
    return found | {"notes": result.notes}


def columns(result: Sensitivity) -> Columns:
    names = result.ranked()
    found = [("parameter", np.array(names, object))]
    for kind, values in result.indices.items():
        found.append((kind.replace("elasticities", "elasticity"), np.array([values[n] for n in names])))
        if result.intervals:
            lower, upper = np.transpose([result.intervals[kind][name] for name in names])
            found += [(f"{kind}_lower", lower), (f"{kind}_upper", upper)]
    return found
