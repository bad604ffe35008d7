"""Compare formulas with the numerical path at random parameters, and withhold any that differs."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from sympy import Expr

from jaxeco.algebra.budget import Deadline
from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.equilibria.linearization import slopes
from jaxeco.analyses.equilibria.result import Continuum, Equilibria, Equilibrium, Reproduction, who_persists
from jaxeco.analyses.formulas import threshold_checks as checks
from jaxeco.analyses.formulas.bound_checks import bounds_hold
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import (
    Boundedness,
    EquilibriumFormula,
    Linearisation,
    Locus,
    NextGeneration,
)
from jaxeco.analyses.formulas.random_parameters import (
    Evaluator,
    Point,
    Prediction,
    at_draw,
    choose_draws,
    predictions,
    random_draws,
    with_states,
)
from jaxeco.analyses.formulas.reduction.survey import LARGEST_TO_EXPAND
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.errors import InputError
from jaxeco.model import expressions as ex
from jaxeco.model.base import Model, rates_at_each

STATES = 200
WITHHELD = "withheld, because the formula disagreed with the numerical result"
UNCONFIRMED = "withheld, because no numerical result confirmed it"
SHARE_OF_A_CHECK = 0.1
HIGHEST_EXACT_DEGREE = 7
LARGEST_UNSOLVED_EXACT = 10
"""In states. Up to here, exact algebra that solved the model's own values is far quicker than a search."""
MISSED = "the formulas miss one that the numerical path finds"

_PARTS = {
    "stability": "The stability of",
    "reproduction": "R0 at",
    "threshold": "The routes of infection at",
    "by_contact": "R0 by contact at",
    "strains": "The invasion numbers at",
    "invasions": "The invasion numbers at",
}

Values = dict[Expr, float]
Mismatches = set[tuple[str, str]]
"""The label of a family, and the part of it that is wrong."""


def confirm(result: Formulas, seconds: float, tries_exact: bool) -> bool:
    """Whether nothing had to be withheld."""
    point, gaps = random_draws(result), result.gaps
    own = {name: float(value) for name, value in result.model.exact_values().items()}
    for values in (own, at_draw(point, 0), at_draw(point, 1)):
        _check_vector_field(result, values, values is own)
    if result.searched >= 0:
        _check_equilibria(result, point, seconds, tries_exact)
        _check_thresholds(result, point, own)
    return result.gaps == gaps


def _shares_hold(result: Formulas, values: dict) -> np.ndarray | np.bool_:
    return (_numbers([result.spelled_out(need.margin) for need in result.shares], values) > 0).all(axis=0)


def _check_thresholds(result: Formulas, point: Point, own: Values) -> None:
    is_valid = np.broadcast_to(_shares_hold(result, point), len(next(iter(point.values()), [0])))
    draws = [own, *(at_draw(point, draw) for draw in np.flatnonzero(is_valid)[:2])]
    for place, entry in enumerate(result.equilibria):
        found = []
        if entry.bifurcations and entry.threshold:
            exists = np.any([p.exists for p in predictions([entry], point, len(is_valid))], axis=0)
            usable = [own, *(at_draw(point, draw) for draw in np.flatnonzero(exists & is_valid)[:2])]
            found = [checks.checked_bifurcation(result, entry, each, usable) for each in entry.bifurcations]
        if None in found:
            result.add_gap("The direction of the bifurcation at", entry.label, UNCONFIRMED)
        table = entry.signs
        there = partial(_spelled_numbers, entry, point)
        if table and checks.has_signs(table, there)[is_valid].mean() < 0.98:
            table = None
            result.add_gap("The table of signs of", entry.label, WITHHELD)
        result.equilibria[place] = replace(entry, bifurcations=tuple(filter(None, found)), signs=table)
    if result.final_size and not all(checks.is_invariant(result, result.final_size, v) for v in draws):
        result.final_size = None
        result.add_gap("The final size", "", WITHHELD)


def _spelled_numbers(entry: EquilibriumFormula, values: dict, expressions: Iterable[Expr]) -> np.ndarray:
    return _numbers(map(entry.spelled_out, expressions), values)


def _model_at(result: Formulas, values: Values) -> Model:
    return result.model.replace({str(name): value for name, value in values.items()})


def _numbers(expressions: Iterable[Expr], values: dict) -> np.ndarray:
    return np.array(values_of(expressions, values))


def _close(formula: np.ndarray, number: object, share: float = 1e-6) -> bool:
    expected = np.asarray(number).reshape(formula.shape)
    is_finite = np.isfinite(expected)
    noise = 1e-10 * np.abs(expected[is_finite]).max(initial=0)
    return bool(np.isclose(formula, expected, rtol=share, atol=noise)[is_finite].all())


def _check_vector_field(result: Formulas, values: Values, is_own: bool) -> None:
    """The claims that hold at every state."""
    model, random = _model_at(result, values), np.random.default_rng(2)
    size = len(model.states)
    states = np.exp(random.normal(size=(STATES, size)) * np.linspace(0.5, 5, STATES)[:, None])
    rates = np.asarray(rates_at_each(model, states))

    def there(expressions: Iterable[Expr], rows: np.ndarray) -> np.ndarray:
        return _numbers(map(result.spelled_out, expressions), with_states(values, model.states, rows.T))

    entries = [entry for row in result.written_jacobian or () for entry in row]
    if entries and not all(_close(there(entries, y), slopes(model, np.zeros(()), y)) for y in states[:3]):
        result.written_jacobian = None
        result.add_gap("The Jacobian", "", WITHHELD)
    weights = [there([total], np.eye(size))[0] for total, _ in result.totals]
    if any((np.abs(rates @ w) > 1e-6 * np.abs(rates) @ np.abs(w) + 1e-9).any() for w in weights):
        result.totals = []
        result.add_gap("Conserved totals", "", WITHHELD)
    for name, rate in result.invariance.at_zero.items() if result.invariance else ():
        edge = states * (np.array(model.states) != name)
        if not _close(
            there([rate], edge), np.asarray(rates_at_each(model, edge))[:, model.states.index(name)]
        ):
            result.invariance = None
            result.add_gap("Invariance", "", WITHHELD)
            break
    bounds = result.boundedness
    if (
        bounds.is_shown
        and (is_own or not bounds.at_values)
        and not bounds_hold(result, model, values, states)
    ):
        result.boundedness = Boundedness(reason="the certificate failed its check")
        result.add_gap("Bounds", "", WITHHELD)


def _check_equilibria(result: Formulas, point: Point, seconds: float, tries_exact: bool) -> None:
    picked, predicted = choose_draws(result.equilibria, point)
    mismatches = {(p.entry.label, "state") for p in predicted if p.is_ever_unreal}
    seen, deadline = Counter[str](), None
    # Exact algebra on roots of a high degree can spend minutes in one call, which no deadline stops.
    size, was_exact = len(result.model.states), result.points is not None and result.points.method == "exact"
    is_hard = bool(result.unsolved) and size > LARGEST_TO_EXPAND
    tries_exact &= not is_hard or (was_exact and size <= LARGEST_UNSOLVED_EXACT)
    tries_exact &= all(
        len(entry.signs.signs) <= HIGHEST_EXACT_DEGREE + 1 for entry in result.equilibria if entry.signs
    )
    for draw in picked:
        if result.checks >= (3 if tries_exact and not is_hard else 1) and deadline and deadline.has_passed:
            break
        values = at_draw(point, draw)
        try:
            found = equilibria(_model_at(result, values), time_limit=SHARE_OF_A_CHECK * seconds * tries_exact)
        except InputError:
            continue
        # Exact algebra that gave up at some values would take as long to give up at the next.
        tries_exact = found.method == "exact"
        matched = _matched([p for p in predicted if p.exists[draw]], draw, found, mismatches)
        for prediction, equilibrium in matched:
            wrong = _mismatches(prediction, draw, values, equilibrium, bool(_shares_hold(result, values)))
            mismatches |= {(prediction.entry.label, part) for part in wrong}
            seen[prediction.entry.label] += 1
        _check_completeness(result, values, found, [equilibrium for _, equilibrium in matched], mismatches)
        result.checks += 1
        # The first check waits for compilation.
        deadline = deadline or Deadline(seconds / 8)
    if not result.checks:
        mismatches |= {(entry.label, "state") for entry in result.equilibria}
    _withhold(result, mismatches, seen)


def _matched(
    predicted: list[Prediction], draw: int, found: Equilibria, mismatches: Mismatches
) -> list[tuple[Prediction, Equilibrium]]:
    pairs, left = [], list(found)
    for prediction in predicted:
        state = prediction.state[:, draw]
        near = (p for p in left if np.allclose(state, list(p.state.values()), rtol=1e-6, atol=0))
        if (equilibrium := next(near, None)) is not None:
            left = [other for other in left if other is not equilibrium]
            pairs.append((prediction, equilibrium))
        elif found.complete:
            mismatches.add((prediction.entry.label, "state"))
    return pairs


def _mismatches(
    prediction: Prediction, draw: int, values: Values, equilibrium: Equilibrium, shares_hold: bool
) -> list[str]:
    entry, mismatches = prediction.entry, []

    def there(expressions: Iterable[Expr], **more: object) -> np.ndarray:
        given = (
            values | {entry.root: prediction.root[draw]} | {ex.symbol(name): v for name, v in more.items()}
        )
        return _numbers(map(entry.spelled_out, expressions), given)

    if (stability := entry.stability) is not None:
        margins = [entry.spelled_out(condition.margin) for condition in stability.conditions or ()]
        given = values | {entry.root: prediction.root[draw]}
        first, second = (np.array(values_of(margins, given, noise)) for noise in (0, 1e-12))
        holds = stability.conditions is not None and (first > 0).all()
        verdict = "unstable" if not holds else "marginal" if stability.is_neutral else "stable"
        linear = stability.linearisation
        is_wrong = verdict != equilibrium.stability and np.allclose(
            first, second, rtol=0.1, atol=0, equal_nan=True
        )
        if is_wrong or (linear and not _has_spectrum(linear, there, equilibrium)):
            mismatches.append("stability")
    if entry.reproduction and not _reproduces(entry.reproduction, there, equilibrium.reproduction):
        mismatches.append("reproduction")
    for part in ("threshold", "by_contact", "strains") if shares_hold else ():
        if (own := getattr(entry, part)) and not checks.has_radius(
            own, there, equilibrium.jacobian, entry.states
        ):
            mismatches.append(part)
    if shares_hold and not checks.has_invasions(entry, there, equilibrium.jacobian):
        mismatches.append("invasions")
    return mismatches


def _has_spectrum(linear: Linearisation, there: Evaluator, equilibrium: Equilibrium) -> bool:
    """The characteristic polynomial is compared at a point of the size of each eigenvalue."""
    size, expected = len(linear.jacobian), np.array(equilibrium.eigenvalues, complex)
    matrix = there([entry for row in linear.jacobian for entry in row]).reshape(size, size)
    for z in (0.3 + 1.7j) * np.abs(expected[np.abs(expected) > 1e-7 * np.abs(expected).max(initial=0)]):
        factored = np.prod(z - there(linear.eigenvalues)) * np.prod(
            there(linear.polynomials, **{str(linear.variable): z})
        )
        for block in [linear.by_threshold, *linear.compartmental]:
            places = list(map(linear.states.index, block))
            factored *= np.linalg.det(z * np.eye(len(places)) - matrix[np.ix_(places, places)])
        if not np.allclose(
            [factored, np.linalg.det(z * np.eye(size) - matrix)], np.prod(z - expected), rtol=1e-3, atol=0
        ):
            return False
    return size == len(expected)


def _reproduces(formula: NextGeneration, there: Evaluator, numbers: Reproduction | None) -> bool:
    if numbers is None or numbers.r0 is None:
        return numbers is not None
    radii = [
        *[formula.anywhere] * (formula.anywhere is not None),
        *[formula.radius] * bool((there([c.margin for c in formula.provided]) > 0).all()),
    ]
    pairs = ((formula.F, numbers.F), (formula.V, numbers.V), ([radii], [numbers.r0] * len(radii)))
    return all(_close(there([entry for row in rows for entry in row]), expected) for rows, expected in pairs)


def _check_completeness(
    result: Formulas, values: Values, found: Equilibria, matched: list[Equilibrium], mismatches: Mismatches
) -> None:
    """Whatever the numerical path finds beyond the formulas must lie where a gap was named."""
    states = result.model.states
    for point in (point.state for point in found if not any(point is other for other in matched)):
        present = [name for name in states if point[name]]
        absent = [name for name in states if not point[name]]
        is_open = any(locus.zero == absent for locus in result.unsolved)
        if not (is_open or len(present) > result.searched or _continuum_through(result, values, point)):
            mismatches |= {(entry.label, "state") for entry in result.equilibria if entry.present == present}
            result.unsolved.append(Locus(0, absent, []))
            result.add_gap("Equilibria with", who_persists(present), MISSED)
    for continuum in found.continua if result.complete else ():
        locus = _continuum_through(result, values, continuum.point) or _disease_free(result, continuum)
        given = with_states(values, states, list(continuum.point.values()), "*")
        if locus is None:
            result.unsolved.append(Locus(0, [name for name in states if not continuum.point[name]], []))
            result.add_gap("A continuum of equilibria", "", MISSED)
        elif _shares_hold(result, values) and not _holds_on(result, locus, given, found, continuum):
            bare = replace(locus, reproduction=None, threshold=None, by_contact=None)
            result.continua[result.continua.index(locus)] = bare
            result.add_gap("R0 on a continuum", "", WITHHELD)


def _disease_free(result: Formulas, continuum: Continuum) -> Locus | None:
    """Its point has the infected put back, which keeps the plain total but not the shares of the outcomes."""
    alike = (locus for locus in result.continua if locus.dimension == continuum.dimension)
    is_free = continuum.reproduction is not None
    return next((c for c in alike if is_free and not any(continuum.point[name] for name in c.zero)), None)


def _holds_on(result: Formulas, locus: Locus, given: Values, found: Equilibria, continuum: Continuum) -> bool:
    def there(expressions: Iterable[Expr]) -> np.ndarray:
        return _numbers(map(result.spelled_out, expressions), given)

    jacobian = np.asarray(slopes(found.model, np.zeros(()), np.array(list(continuum.point.values()))))
    splits = filter(None, [locus.threshold, locus.by_contact])
    if not all(checks.has_radius(split, there, jacobian, found.model.states) for split in splits):
        return False
    return not locus.reproduction or _reproduces(locus.reproduction, there, continuum.reproduction)


def _continuum_through(result: Formulas, values: Values, point: dict[str, float]) -> Locus | None:
    given = with_states(values, result.model.states, list(point.values()), "*")
    for locus in result.continua:
        sides = _numbers([result.spelled_out(side) for pair in locus.equations for side in pair], given)
        if not any(point[name] for name in locus.zero) and _close(sides[::2], sides[1::2]):
            return locus
    return None


def _withhold(result: Formulas, mismatches: Mismatches, seen: Counter[str]) -> None:
    kept = []
    for entry in result.equilibria:
        if (entry.label, "state") in mismatches:
            locus = Locus(0, [name for name in entry.states if name not in entry.present], [])
            result.unsolved += [locus] * (locus not in result.unsolved)
            result.add_gap("Equilibria with", who_persists(entry.present), WITHHELD)
            continue
        for part, what in _PARTS.items():
            if (entry.label, part) in mismatches:
                entry = replace(entry, **{part: () if part == "invasions" else None})  # type: ignore[arg-type]
                result.add_gap(what, entry.label, WITHHELD)
        kept.append(replace(entry, times_seen=seen[entry.label]))
    result.equilibria = kept
