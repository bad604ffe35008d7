"""Conserved totals as a person would write them: plain sums first."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxeco.algebra.matrices import strong_components
from jaxeco.model.base import Model
from jaxeco.model.counters import unread_states
from jaxeco.text import number

MOST_COMBINED = 10
ROUNDING = 1e-9


def written_totals(model: Model, rows: np.ndarray) -> tuple[list[str], list[str]]:
    """The totals as text, and notes. A row has a weight for each state, and then the value or NaN.

    Each row has a one where the others have a zero. An epidemic with several outcomes conserves their
    shares beside its plain total, and those sums have weights that tell a reader nothing.
    """
    plain, others = _plain_sums(rows)
    in_epidemic = np.zeros(len(model.states), bool)
    for used in (row[:-1] != 0 for row in plain if others):
        in_epidemic |= used & (used & (np.isin(model.states, model.infected) | unread_states(model))).any()
    shown = [*plain, *(row for row in others if not in_epidemic[row[:-1] != 0].all())]
    notes = ["The rates also fix the shares in which the total ends up in its several outcomes."]
    return [_equation(model.states, row) for row in shown], notes * (len(shown) < len(rows))


def written_on_face(states: Sequence[str], rows: np.ndarray) -> list[str]:
    """Equations for the same totals: the plain sums, and the others with no more states than they need."""
    plain, others = _plain_sums(_echelon(rows))
    reduced = _echelon(np.array([*plain, *others]))[len(plain) :] if plain else others
    return [
        _equation(states, row) for row in (*plain, *(row / row[:-1][row[:-1] != 0][-1] for row in reduced))
    ]


def _echelon(rows: np.ndarray) -> np.ndarray:
    """Gauss–Jordan elimination in the order of the rows. Dependent ones are left out."""
    done: list[tuple[int, np.ndarray]] = []
    for row in rows:
        for pivot, other in done:
            row = _less(row, other, pivot)
        if row[:-1].any():
            pivot = int(np.flatnonzero(row[:-1])[0])
            row = row / row[pivot]
            done = [*((place, _less(other, row, pivot)) for place, other in done), (pivot, row)]
    return np.array([row for _, row in done]).reshape(-1, rows.shape[1])


def _less(row: np.ndarray, other: np.ndarray, pivot: int) -> np.ndarray:
    return _sum(np.array([row, -row[pivot] * other])) if row[pivot] else row


def _sum(rows: np.ndarray) -> np.ndarray:
    """Without what rounding leaves of a zero."""
    total = rows.sum(axis=0)
    return np.where(np.abs(total) < ROUNDING * np.abs(rows).sum(axis=0), 0.0, total)


def _plain_sums(rows: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """A basis: the shortest sums whose weights are all one, and the given rows that are still needed.

    A plain sum is a sum of some of the rows, since each has a one where the others have a zero.
    """
    used = rows[:, :-1] != 0
    plain: list[np.ndarray] = []
    others: list[np.ndarray] = []
    for group in sorted(strong_components(used @ used.T), key=min) if len(rows) else ():
        part, units = rows[group], np.eye(len(group), dtype=bool)
        is_few = len(group) <= MOST_COMBINED
        choices = list(itertools.product([True, False], repeat=len(group)))[:-1] if is_few else [units.any(0)]
        sums = [(np.array(choice), _sum(part[np.array(choice)])) for choice in choices]
        sums = [
            pair for pair in sums if np.allclose(pair[1][:-1][pair[1][:-1] != 0], 1, rtol=ROUNDING, atol=0)
        ]
        sums.sort(key=lambda pair: np.count_nonzero(pair[1][:-1]))
        taken: list[np.ndarray] = []
        for place, (choice, row) in enumerate([*sums, *zip(units, part, strict=True)]):
            if len(taken) < len(group) and np.linalg.matrix_rank(np.array([*taken, choice], float)) > len(
                taken
            ):
                taken.append(choice)
                (plain if place < len(sums) else others).append(row)
    return plain, others


def _equation(states: Sequence[str], row: np.ndarray) -> str:
    weights = [(number(abs(w), 8), w < 0, name) for name, w in zip(states, row, strict=False) if w]
    weights.sort(key=lambda term: term[1])
    terms = [f"{'-' if is_less else '+'} {f'{w}*' * (w != '1')}{name}" for w, is_less, name in weights]
    return " ".join(terms).removeprefix("+ ") + ("" if np.isnan(row[-1]) else f" = {number(row[-1], 12)}")
