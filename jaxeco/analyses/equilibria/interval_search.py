"""Every equilibrium of smooth rates that are not rational, proved face by face with intervals."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import sympy
from flint import fmpq, fmpq_mat
from sympy import Expr

from jaxeco.algebra.branch_and_prune import OVERHEAD, Budget, Undecided, positive_roots
from jaxeco.algebra.intervals import HUGE, TINY, Interval
from jaxeco.algebra.lifting import Lifting, NotEnclosed, NoValue
from jaxeco.algebra.signomials import NotProved, Signomial, add, scaled, variable
from jaxeco.analyses.equilibria import conservation_laws
from jaxeco.analyses.equilibria.multistart import spectrum_at
from jaxeco.analyses.equilibria.result import RootSet
from jaxeco.analyses.equilibria.steady_state import Root, SteadyStateProblem
from jaxeco.errors import excerpt
from jaxeco.model.base import shared_jit
from jaxeco.model.evaluate import without_cancellation
from jaxeco.model.expressions import TIME
from jaxeco.model.printing import as_text
from jaxeco.model.symbolic import SymbolicModel, initial_formulas
from jaxeco.text import number

WORK = 1e8
"""Operations on intervals, which take a second or two."""
MOST_FACES = 1024

Face = tuple[int, ...]
"""The sign of each state."""


def solve(model: SymbolicModel) -> RootSet:
    """Raises `NotProved`, with the reason, unless the list is proved complete."""
    totals = conservation_laws.totals(model)
    boxes = enclosures(model, len(totals))
    problem, points = shared_jit(SteadyStateProblem.of)(model), []
    for y, radius in zip(boxes.midpoint.T + 0.0, boxes.radius.T, strict=True):
        # The conditioning that would give this error.
        conditioning = 4e-16 / np.max(radius[y != 0] / abs(y[y != 0]), initial=4e-16)
        points.append((y.tolist(), spectrum_at(problem, Root(y, np.zeros(len(y)), True, conditioning))))
    return RootSet(points, [], totals)


def enclosures(model: SymbolicModel, total_count: int) -> Interval:
    """A column for each equilibrium. `total_count` is the number of conserved totals that sampling shows."""
    try:
        with np.errstate(all="ignore"):
            return _on_every_face(model, total_count)
    except NotEnclosed as error:
        raise NotProved(f"it has no bounds for {excerpt(as_text(error.args[0]))}") from None


def _on_every_face(model: SymbolicModel, total_count: int) -> Interval:
    choices = [(0, 1, -1) if state in model.signed else (0, 1) for state in model.states]
    if math.prod(map(len, choices)) > MOST_FACES:
        raise NotProved(f"the states have over {MOST_FACES:,} combinations of signs")
    values, budget = model.exact_values(), Budget(WORK)
    weights = _conserved_weights(model, values)
    if len(weights) != total_count:
        raise NotProved("it could not confirm a conserved total")
    signs, found = np.zeros((len(choices), 0), int), Interval(*np.zeros((2, len(choices), 0)))
    for face in sorted(itertools.product(*choices), key=np.count_nonzero):
        column, present = np.c_[list(face)], np.flatnonzero(face)
        on_boundary = found[present][:, ((signs == 0) | (signs == column)).all(axis=0)]
        budget.spend(OVERHEAD)
        try:
            roots = positive_roots(*_equations(model, values, face, weights), on_boundary, budget)
        except NoValue:
            continue
        except Undecided as error:
            raise NotProved(_undecided(model.states, face, error.args[0])) from None
        placed = Interval(*np.zeros((2, len(face), roots.lower.shape[1])))
        placed[present] = roots
        found = Interval.joined([found, placed], axis=1)
        signs = np.hstack([signs, column.repeat(roots.lower.shape[1], axis=1)])
    return Interval(*np.sort([signs * found.lower, signs * found.upper], axis=0))


def _lifted(
    model: SymbolicModel, values: dict[Expr, Expr], face: Face
) -> tuple[Lifting, dict[Expr, Signomial], list[Signomial]]:
    """The rates on a face, in the sizes of the states that are present."""
    system, lifting, numbers = model.system, Lifting(sum(map(abs, face))), itertools.count()
    # Rates that depend on time at these values have been refused.
    known = {name: lifting.lift(value, {}) for name, value in (values | {TIME: sympy.S.Zero}).items()}
    for state, sign in zip(system.state_symbols, face, strict=True):
        known[state] = scaled(variable(next(numbers)), sign) if sign else {}
    for divisor in system.divisors:
        lifting.power(lifting.lift(without_cancellation(divisor), known), -1)
    return lifting, known, [lifting.lift(without_cancellation(rate), known) for rate in system.rates]


def _conserved_weights(model: SymbolicModel, values: dict[Expr, Expr]) -> list[list[fmpq]]:
    """The weights by which the terms of the rates cancel."""
    size = len(model.states)
    try:
        rates = _lifted(model, values, (1,) * size)[2]
    except NoValue:
        raise NotProved("the rates have no value where all states are positive") from None
    terms = dict.fromkeys([(), *(term for rate in rates for term in rate)])
    whole = fmpq_mat([[rate.get(term, 0) for rate in rates] for term in terms]).numer_denom()[0]
    basis, count = whole.nullspace()
    return [[fmpq(basis[state, column]) for state in range(size)] for column in range(count)]


def _equations(
    model: SymbolicModel, values: dict[Expr, Expr], face: Face, weights: list[list[fmpq]]
) -> tuple[Lifting, list[Signomial]]:
    """The totals come first and the rates of absent states last, as Newton's method takes the first few."""
    lifting, known, rates = _lifted(model, values, face)
    starts, totals = initial_formulas(model.system), []
    for row in weights:
        terms = [
            (w, s, x) for w, s, x in zip(row, model.states, model.system.state_symbols, strict=True) if w
        ]
        try:
            gaps = [add(scaled(known[x], w), scaled(lifting.lift(starts[s], known), -w)) for w, s, x in terms]
        except (KeyError, NoValue):
            raise NotProved("a conserved total has no initial value") from None
        totals.append(add(*gaps))
    return lifting, totals + [rates[state] for state in np.argsort(np.equal(face, 0), kind="stable")]


def _undecided(states: Sequence[str], face: Face, box: Interval) -> str:
    y = np.zeros(len(face))
    y[np.flatnonzero(face)] = np.where(box.upper < 2 * TINY, 0, box.midpoint)
    if (y > HUGE / 2).any():
        return f"it could not exclude equilibria with very large {states[int(y.argmax())]}"
    place = ", ".join(f"{state} = {number(x + 0.0)}" for state, x in zip(states, y * face, strict=True))
    return f"it could not decide near {place}, where equilibria may coincide or the rates have no derivative"
