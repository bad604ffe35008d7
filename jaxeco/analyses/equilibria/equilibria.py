"""`equilibria`: choose the method, and describe what it finds."""

import numbers
from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.rational_functions import NotRational
from jaxeco.analyses.equilibria import piecewise
from jaxeco.analyses.equilibria.autonomy import refuse_if_forced
from jaxeco.analyses.equilibria.disease_free import disease_free_limit, is_at_rest
from jaxeco.analyses.equilibria.linearization import slopes
from jaxeco.analyses.equilibria.many_groups import has_many_groups
from jaxeco.analyses.equilibria.multistart import search
from jaxeco.analyses.equilibria.next_generation import disease_free_start, reproduction
from jaxeco.analyses.equilibria.regions import has_jumps
from jaxeco.analyses.equilibria.result import (
    Continuum,
    Equilibria,
    Equilibrium,
    PieceRoot,
    RootContinuum,
    RootSet,
    linear_stability,
)
from jaxeco.analyses.equilibria.totals import written_totals
from jaxeco.errors import InputError, excerpt
from jaxeco.model.base import Model, initial_values, is_traced, prepare, shared_jit
from jaxeco.model.counters import (
    counter_notes,
    counters,
    gives_new_infections,
    without_counters,
)
from jaxeco.model.printing import as_text
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.variants import variant

TIME_LIMIT = 20.0


def equilibria(model: Model, *, time_limit: float = TIME_LIMIT) -> Equilibria:
    """Every equilibrium with no negative population, with its stability and R0.

    Rational and piecewise rational rates are solved exactly, if that takes under `time_limit` seconds.
    Other smooth formulas are solved in interval arithmetic. Where neither gives a proof, the search is
    numerical, and the result says that it is not `complete`. States that only keep count are set aside.
    """
    whole = concrete(model, time_limit)
    model, aside = without_counters(whole), counters(whole)
    refuse_if_forced(model)
    try:
        found, method = piecewise.solve(symbolic(model), Deadline(time_limit)), "exact"
    except (NotRational, TooLarge) as obstacle:
        found, method = _without_algebra(model, obstacle)
    points = [_equilibrium(model, *point) for point in found.points]
    points = sorted([*points, *(_in_piece(symbolic(model), root) for root in found.in_pieces)], key=_order)
    notes = [found.doubt] if found.doubt else []
    totals, remarks = written_totals(model, found.totals)
    if np.isnan(found.totals).any():
        notes.append("A total is conserved, but initial values are missing. Give them to fix the total.")
    notes += remarks + counter_notes(aside)
    continua = _continua(model, found)
    return Equilibria(
        model, tuple(points), continua, not found.doubt, method, tuple(totals), tuple(notes), aside
    )


def _without_algebra(model: Model, obstacle: NotRational | TooLarge) -> tuple[RootSet, str]:
    doubt = f"A numerical search was used, because {why_not_exact(obstacle)}. It may miss equilibria."
    if isinstance(model, SymbolicModel) and has_jumps(model.system):
        doubt += " It does not look for those on a threshold where the rates jump: simulate shows them."
    elif isinstance(model, SymbolicModel) and isinstance(obstacle, NotRational):
        from jaxeco.analyses.equilibria import interval_search

        try:
            return interval_search.solve(model), "interval"
        except interval_search.NotProved as reason:
            doubt += f" Interval arithmetic gave no proof: {reason}."
    return replace(search(model), doubt=doubt), "numerical"


def concrete(model: Model, time_limit: float) -> Model:
    """Check the arguments of a method that branches on values."""
    model = prepare(model)
    if is_traced(model):
        raise InputError(
            "The number of equilibria depends on the parameters, so this cannot run under jit, vmap or grad. "
            "Follow one with jaxeco.equilibrium(model, near), or use jaxeco.scan for a grid."
        )
    if not isinstance(time_limit, numbers.Real) or not time_limit >= 0:
        raise InputError(f"The time limit must be 0 or more seconds, not '{excerpt(str(time_limit))}'.")
    return model


def symbolic(model: Model) -> SymbolicModel:
    if not isinstance(model, SymbolicModel):
        raise NotRational
    if has_many_groups(model) or model.system.has_group_sums:
        raise TooLarge(f"{len(model.states)} states in groups are beyond it, so it was not started")
    return model


def why_not_exact(obstacle: NotRational | TooLarge) -> str:
    if isinstance(obstacle, TooLarge):
        return f"the exact method gave up: {obstacle}"
    if not obstacle.args:
        return "the model is code, not formulas"
    return f"the rates are not rational: they hold {excerpt(as_text(obstacle.args[0]))}"


def _order(point: Equilibrium) -> tuple[object, ...]:
    values = list(point.state.values())
    return np.count_nonzero(values), [not value for value in values], values


def _equilibrium(model: Model, coordinates: list[float], eigenvalues: list[complex] | None) -> Equilibrium:
    y = np.array(coordinates)
    matrices, notes = reproduction(model, y)
    if eigenvalues is None:
        notes = ("The rates have no derivative here, so linearisation cannot judge stability.", *notes)
    if np.isinf(y).any():
        notes = ("A coordinate is too large for a float. Choose larger units for it.", *notes)
    return Equilibrium(
        state=dict(zip(model.states, coordinates, strict=True)),
        stability=linear_stability(eigenvalues),
        eigenvalues=tuple(sorted(eigenvalues or (), key=lambda value: (-value.real, -value.imag))),
        jacobian=_jacobian(model, y),
        reproduction=matrices,
        notes=notes,
    )


def _in_piece(model: SymbolicModel, root: PieceRoot) -> Equilibrium:
    """Slopes and R0 are those of the piece, since at a tie autodiff would mix the two sides of a switch."""
    point = _equilibrium(variant(model, root.piece.system, root.piece.shares), root.y, root.eigenvalues or [])
    if root.eigenvalues is None and not root.sliding:
        point = replace(point, reproduction=None, notes=(), _is_corner=True)
    notes = (*filter(None, [root.note]), *point.notes)
    return replace(point, stability=root.stability, notes=notes, sliding=root.sliding, _piece=root.piece)


def _jacobian(model: Model, y: np.ndarray) -> np.ndarray:
    """An entry that is only the rounding of the state, such as 1e-16 for a per-capita rate, is zero."""
    perturbed = y * (1 + 1e-15 * np.eye(len(y) + 1, len(y), -1))
    matrix, *others = (np.asarray(slopes(model, np.zeros(()), state)) for state in perturbed)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(matrix) < np.abs(others - matrix).sum(axis=0), 0.0, matrix)


def _continua(model: Model, found: RootSet) -> tuple[Continuum, ...]:
    continua = []
    for continuum in found.continua:
        start = _start_on(model, continuum)
        shown = continuum if start is None else replace(continuum, point=start)
        matrices, notes = reproduction(model, np.array(shown.point))
        if matrices and start is None:
            notes += ("The initial state does not lead to a point here, so R0 is given at an arbitrary one.",)
        point = dict(zip(model.states, shown.point, strict=True))
        continua.append(Continuum(shown.dimension, point, tuple(shown.equations), matrices, notes))
    return tuple(continua)


def _start_on(model: Model, continuum: RootContinuum) -> list[float] | None:
    """The disease-free initial state, or where it comes to rest, if that lies on this continuum."""
    absent = np.array(continuum.point) == 0
    is_disease_free = model.infected and all(absent[model.states.index(name)] for name in model.infected)
    if not (
        is_disease_free and gives_new_infections(model) and len(initial_values(model)) == len(model.states)
    ):
        return None
    start = disease_free_start(model)
    rests = shared_jit(is_at_rest)
    # Most are at rest as they are, which spares compiling the steps.
    rest = np.asarray(start if rests(model, start) else disease_free_limit(model))
    if not np.isfinite(rest).all() or rest[absent].any():
        return None
    # A point with fewer populations may be another equilibrium. On an edge, the way inwards is at rest too.
    is_inside = rest[~absent].all() or rests(model, jnp.asarray(rest + np.array(continuum.point)) / 2)
    return rest.tolist() if is_inside else None
