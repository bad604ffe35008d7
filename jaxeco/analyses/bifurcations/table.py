"""A bifurcation diagram as plain data, and the way to its figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.analyses.bifurcations.result import Branch, Diagram, Point
from jaxeco.display.json_values import listed

if TYPE_CHECKING:
    from jaxeco.display.style import Figure


def record(diagram: Diagram) -> dict[str, Any]:
    return {
        "ranges": {name: [axis.min(), axis.max()] for name, axis in diagram.grid.items()},
        "points": [_point(label, point) for label, point in diagram.labelled().items()],
        "branches": list(map(_branch, diagram.branches)),
        "consistent": diagram.consistent,
        "notes": list(diagram.notes),
    }


def _point(label: str, point: Point) -> dict[str, Any]:
    return {
        "kind": point.kind,
        "label": label,
        "parameters": _each(point.parameters),
        "state": _each(point.state),
        "criticality": point.criticality,
        "period": point.period,
        "lyapunov_coefficient": point.lyapunov_coefficient,
        "detail": point.detail,
    }


def _branch(branch: Branch) -> dict[str, Any]:
    found = {
        "kind": branch.kind,
        "parameters": _each(branch.parameters),
        "state": _each(branch.state),
        "stability": branch.stability.tolist(),
        "ends": [
            {
                "cause": e.cause,
                "stalled": e.is_stall,
                "parameters": _each(e.parameters),
                "state": _each(e.state),
            }
            for e in branch.ends
        ],
    }
    if branch.minimum is None or branch.multipliers is None:
        return found
    multipliers = {"re": listed(branch.multipliers.real), "im": listed(branch.multipliers.imag)}
    return found | {
        "minimum": _each(branch.minimum),
        "period": listed(branch.period),
        "multipliers": multipliers,
    }


def _each(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: listed(value) for name, value in values.items()}


def columns(diagram: Diagram) -> list[tuple[str, Any]]:
    """A row for each point, and then one for each step of each branch."""
    states, has_cycles = diagram.model.states, any(branch.minimum for branch in diagram.branches)
    rows: list[list[Any]] = [
        [None, label, p.kind, p.criticality, *p.parameters.values(), *p.state.values(), p.period]
        for label, p in diagram.labelled().items()
    ]
    for place, branch in enumerate(diagram.branches, 1):
        parts: list[Any] = [branch.stability, *branch.parameters.values(), *branch.state.values()]
        if branch.minimum and branch.multipliers is not None:
            parts += [branch.period, np.abs(branch.multipliers[:, 0]), *branch.minimum.values()]
        rows += [[place, None, branch.kind, *row] for row in zip(*map(listed, parts), strict=True)]
    names = ["branch", "label", "kind", "stability", *diagram.grid, *states, "period"]
    names += ["largest_multiplier", *(f"{state}_min" for state in states)] * has_cycles
    table = np.array([row + [None] * (len(names) - len(row)) for row in rows], object)
    return list(zip(names, table.reshape(-1, len(names)).T, strict=True))


def figure(diagram: Diagram, log: bool, states: Sequence[str] | None = None) -> "Figure":
    from jaxeco.analyses.bifurcations import figure as diagram_figures

    if len(diagram.grid) == 2:
        return diagram_figures.over_the_map(diagram)
    return diagram_figures.along_a_line(diagram, log, states)
