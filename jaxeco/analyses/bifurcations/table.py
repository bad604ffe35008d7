"""A bifurcation diagram as text, JSON and CSV."""

from typing import Any

import numpy as np

from jaxeco.analyses.bifurcations.result import Branch, Diagram, Point, stability_intervals
from jaxeco.display.json_values import jsonable
from jaxeco.display.presentation import Columns, Record
from jaxeco.display.typeset.document import Block, titled
from jaxeco.model.names import apart_from
from jaxeco.text import Table, number


def blocks(diagram: Diagram) -> list[Block]:
    is_line = len(diagram.grid) == 1
    points = [
        [label, p.kind, *_numbers(p.parameters, 9), *_numbers(p.state, 6), p.remark]
        for label, p in diagram.labelled().items()
    ]
    branches = [
        [
            str(place),
            "sliding " * b.sliding + b.kind,
            b.persists,
            b.span,
            _stable_ranges(b) if is_line else "",
        ]
        for place, b in enumerate(diagram.branches, 1)
    ]
    tables = [
        Table(["", "kind", *diagram.grid, *diagram.model.states, ""], points),
        Table(["", "of", "present", "range", "stable" * is_line], branches),
    ]
    return titled(diagram.model.title, [diagram.summary], *(t for t in tables if t.rows), diagram.notes)


def _numbers(values: dict[str, float], digits: int) -> list[str]:
    return [number(value, digits) for value in values.values()]


def _stable_ranges(branch: Branch) -> str:
    (values,) = branch.parameters.values()
    spans = [values[part] for verdict, part in stability_intervals(branch.stability) if verdict == "stable"]
    return "; ".join(f"{number(span.min())} to {number(span.max())}" for span in spans) or "nowhere"


def record(diagram: Diagram) -> Record:
    return {
        "ranges": {name: [axis.min(), axis.max()] for name, axis in diagram.grid.items()},
        "points": [_point(label, point) for label, point in diagram.labelled().items()],
        "branches": list(map(_branch, diagram.branches)),
        "consistent": diagram.consistent,
        "counters": diagram.counters,
        "notes": diagram.notes,
    }


def _point(label: str, point: Point) -> Record:
    keys = ("parameters", "state", "criticality", "period", "lyapunov_coefficient", "detail")
    return {"kind": point.kind, "label": label} | {key: getattr(point, key) for key in keys}


def _branch(branch: Branch) -> Record:
    found = {key: getattr(branch, key) for key in ("kind", "parameters", "state", "stability", "sliding")}
    found["ends"] = [
        {"cause": end.cause, "stalled": end.is_stall, "parameters": end.parameters, "state": end.state}
        for end in branch.ends
    ]
    if branch.minimum is None or branch.multipliers is None:
        return found
    multipliers = {"re": branch.multipliers.real, "im": branch.multipliers.imag}
    return found | {"minimum": branch.minimum, "period": branch.period, "multipliers": multipliers}


def columns(diagram: Diagram) -> Columns:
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
        rows += [[place, None, branch.kind, *row] for row in zip(*jsonable(parts), strict=True)]
    before = ["branch", "label", "kind", "stability"]
    after = ["period", *["largest_multiplier", *(f"{state}_min" for state in states)] * has_cycles]
    names = [*before, *(apart_from(name, before + after) for name in (*diagram.grid, *states)), *after]
    table = np.array([row + [None] * (len(names) - len(row)) for row in rows], object)
    return list(zip(names, table.reshape(-1, len(names)).T, strict=True))
