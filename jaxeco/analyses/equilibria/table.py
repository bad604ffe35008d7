"""Equilibria as text, JSON and CSV."""

from collections.abc import Sequence

import numpy as np

from jaxeco.analyses.equilibria.result import Continuum, Equilibria, Equilibrium
from jaxeco.display.presentation import Columns, Record
from jaxeco.display.typeset.document import Block, titled
from jaxeco.text import Table, complex_numbers, number


def blocks(found: Equilibria) -> list[Block]:
    return titled(
        found.model.title, [found.summary], *[point_table(found)] * bool(found), equilibria_remarks(found)
    )


def point_table(found: Equilibria) -> Table:
    r0 = ["R0"] if found.model.infected else []
    rows = [
        [label, *map(number, p.state.values()), p.stability, p.kind]
        + [number(p.r0)] * len(r0)
        + [complex_numbers(p.eigenvalues)]
        for label, p in found.labelled().items()
    ]
    return Table(["", *found.model.states, "stability", "type", *r0, "eigenvalues"], rows)


def equilibria_remarks(found: Equilibria) -> list[str]:
    """All that the table leaves out."""
    lines = [f"Conserved: {total}" for total in found.totals]
    lines += [text for continuum in found.continua for text in (continuum.summary, *continuum.notes)]
    lines += [f"{label}: {note}" for label, point in found.labelled().items() for note in point.notes]
    return [*lines, *found.notes]


def record(found: Equilibria) -> Record:
    return {
        "complete": found.complete,
        "method": found.method,
        "equilibria": list(map(_equilibrium, found)),
        "continua": [
            {"dimension": c.dimension, "point": c.point, "equations": c.equations, **_reproduction(c)}
            for c in found.continua
        ],
        "totals": found.totals,
        "notes": found.notes,
    }


def _equilibrium(point: Equilibrium) -> Record:
    return {
        "state": point.state,
        "stability": point.stability,
        "type": point.kind,
        "eigenvalues": [{"re": value.real, "im": value.imag} for value in point.eigenvalues],
        "hurwitz": point.hurwitz,
        "jacobian": point.jacobian if point.is_differentiable else None,
        **_reproduction(point),
    }


def _reproduction(owner: Equilibrium | Continuum) -> Record:
    split = owner.reproduction if owner.r0 is not None else None
    return {"r0": owner.r0, "F": split and split.F, "V": split and split.V, "notes": owner.notes}


def columns(found: Equilibria) -> Columns:
    """A continuum has a row too, with its one point, so that it is not lost."""
    size = len(found.model.states)
    rows = [[*p.state.values(), p.stability, p.kind, p.r0, *_parts(p.eigenvalues, size)] for p in found]
    rows += [
        [*c.point.values(), None, f"continuum of dimension {c.dimension}", c.r0, *_parts((), size)]
        for c in found.continua
    ]
    eigenvalues = [f"eigenvalue{i}_{part}" for i in range(1, size + 1) for part in ("re", "im")]
    names = [*found.model.states, "stability", "type", "r0", *eigenvalues]
    cells = [(name, np.array([row[i] for row in rows], object)) for i, name in enumerate(names)]
    return [*cells, ("complete", [found.complete] * len(rows))]


def _parts(eigenvalues: Sequence[complex], size: int) -> list[float | None]:
    parts = [part for value in eigenvalues for part in (value.real, value.imag)]
    return [*parts, *[None] * (2 * size - len(parts))]
