"""Equilibria as text, JSON and CSV."""

from collections.abc import Sequence

import numpy as np

from jaxeco.analyses.equilibria.result import Continuum, Equilibria, Equilibrium
from jaxeco.display.presentation import Columns, Record
from jaxeco.display.typeset.document import Block, titled
from jaxeco.model.infection import contact_lines, infected_hints, new_infections
from jaxeco.model.names import apart_from
from jaxeco.model.printing import as_text, exact_text
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.text import Table, complex_numbers, number

MOST_STATES_ACROSS = 6
MOST_LINES = 4


def blocks(found: Equilibria) -> list[Block]:
    return titled(
        found.model.title, [found.summary], *[point_table(found)] * bool(found), equilibria_remarks(found)
    )


def point_table(found: Equilibria) -> Table:
    """A row for each equilibrium, or with many states a column."""
    cells = [(name, [number(p.state[name]) for p in found]) for name in found.model.states]
    cells += [("stability", [p.stability for p in found]), ("type", [p.kind for p in found])]
    if found.model.infected:
        cells.append(("R0", [number(p.r0) for p in found]))
    if any(p.r0_by_contact is not None for p in found):
        cells.append(("R0 by contact", [number(p.r0_by_contact) for p in found]))
    labels = list(found.labelled())
    if len(found.model.states) > max(MOST_STATES_ACROSS, len(found)):
        cells.append(("leading eigenvalue", [complex_numbers(p.eigenvalues[:1]) for p in found]))
        return Table(["", *labels], [[name, *row] for name, row in cells])
    cells.append(("eigenvalues", [complex_numbers(p.eigenvalues) for p in found]))
    rows = zip(labels, *(column for _, column in cells), strict=True)
    return Table(["", *(name for name, _ in cells)], list(map(list, rows)))


def split_remarks(found: Equilibria) -> list[str]:
    """What each of the two reproduction numbers counts, and the lines that choose the second."""
    model = found.model
    if not isinstance(model, SymbolicModel) or all(
        p.r0_by_contact is None for p in (*found, *found.continua)
    ):
        return []
    own, lines = (
        dict(zip(model.infected, new_infections(model.system), strict=True)),
        contact_lines(model.system),
    )
    if not lines:
        return []
    left_out = "; ".join(f"{as_text(own[name] - kept)} into {name}" for name, kept in lines[:MOST_LINES])
    choice = "; ".join(f"new infections {name} = {exact_text(kept)}" for name, kept in lines[:MOST_LINES])
    more = ", and so on" * (len(lines) > MOST_LINES)
    return [
        f"R0 counts {left_out}{more} as new infections. R0 by contact counts only gains that involve an "
        f"uninfected state. Both pass 1 together. To make the second the model's R0, add: {choice}{more}"
    ]


def equilibria_remarks(found: Equilibria) -> list[str]:
    """All that the table leaves out."""
    lines = [f"Conserved: {total}" for total in found.totals]
    lines += [text for continuum in found.continua for text in (continuum.summary, *continuum.notes)]
    lines += [f"{label}: {note}" for label, point in found.labelled().items() for note in point.notes]
    hints = infected_hints(found.model.system) if isinstance(found.model, SymbolicModel) else []
    return [*lines, *split_remarks(found), *found.notes, *hints]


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
        "counters": found.counters,
        "notes": (*found.notes, *split_remarks(found)),
    }


def _equilibrium(point: Equilibrium) -> Record:
    return {
        "state": point.state,
        "stability": point.stability,
        "type": point.kind,
        "sliding": point.sliding,
        "eigenvalues": [{"re": value.real, "im": value.imag} for value in point.eigenvalues],
        "hurwitz": point.hurwitz,
        "jacobian": point.jacobian if point.is_differentiable else None,
        **_reproduction(point),
    }


def _reproduction(owner: Equilibrium | Continuum) -> Record:
    split = owner.reproduction if owner.r0 is not None else None
    found = {"r0": owner.r0, "F": split and split.F, "V": split and split.V}
    if other := split and split.by_contact:
        found |= {"r0_by_contact": other.r0, "F_by_contact": other.F, "V_by_contact": other.V}
    return found | {"notes": owner.notes}


def columns(found: Equilibria) -> Columns:
    """A continuum has a row too, with its one point, so that it is not lost."""
    size = len(found.model.states)
    rows = [[*p.state.values(), p.stability, p.kind, p.r0, *_parts(p.eigenvalues, size)] for p in found]
    rows += [
        [*c.point.values(), None, f"continuum of dimension {c.dimension}", c.r0, *_parts((), size)]
        for c in found.continua
    ]
    eigenvalues = [f"eigenvalue{i}_{part}" for i in range(1, size + 1) for part in ("re", "im")]
    ours = ["stability", "type", "r0", *eigenvalues]
    names = [
        *(apart_from(state, [*ours, "complete", "r0_by_contact"]) for state in found.model.states),
        *ours,
    ]
    cells = [(name, np.array([row[i] for row in rows], object)) for i, name in enumerate(names)]
    cells.append(("complete", np.full(len(rows), found.complete)))
    by_contact = [each.r0_by_contact for each in (*found, *found.continua)]
    if any(value is not None for value in by_contact):
        cells.append(("r0_by_contact", np.array(by_contact, object)))
    return cells


def _parts(eigenvalues: Sequence[complex], size: int) -> list[float | None]:
    parts = [part for value in eigenvalues for part in (value.real, value.imag)]
    return [*parts, *[None] * (2 * size - len(parts))]
