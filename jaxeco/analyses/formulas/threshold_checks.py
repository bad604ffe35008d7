"""Check reproduction numbers, tables of signs, bifurcations and final sizes against the model's own rates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sympy import Expr

from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import Bifurcation, EquilibriumFormula, FinalSize, SignTable, Threshold
from jaxeco.analyses.formulas.random_parameters import Evaluator, predictions, with_states
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.model import expressions as ex
from jaxeco.model.names import initial_name

Values = dict[Expr, float]
GRID = 161


def _square(there: Evaluator, rows: list[list[Expr]]) -> np.ndarray:
    return there([entry for row in rows for entry in row]).reshape(len(rows), len(rows))


def has_radius(found: Threshold, there: Evaluator, jacobian: np.ndarray, states: tuple[str, ...]) -> bool:
    """F − V must be its block of the Jacobian, and each number the radius of its block of F V⁻¹."""
    if not (there([need.margin for need in found.provided + found.leaving]) > 0).all():
        return True
    F, V = _square(there, found.F), _square(there, found.V)
    places = list(map(states.index, found.classes))
    if not (np.abs(F - V - jacobian[np.ix_(places, places)]) <= 1e-6 * (np.abs(F) + np.abs(V))).all():
        return False
    K, radii = F @ np.linalg.inv(V), [0.0]
    for number in found.numbers:
        block = list(map(found.classes.index, number.classes))
        radii.append(np.abs(np.linalg.eigvals(K[np.ix_(block, block)])).max())
        if number.below_one:
            is_below = bool((there([need.margin for need in number.below_one]) > 0).all())
            value = np.abs(np.linalg.eigvals(_square(there, number.matrix or []))).max()
        else:
            value, is_below = there([number.name])[0], radii[-1] < 1
        if not np.isclose(value, radii[-1], rtol=1e-6, atol=0) or is_below != (radii[-1] < 1):
            return False
    return bool(np.isclose(max(radii), np.abs(np.linalg.eigvals(K)).max(), rtol=1e-5, atol=1e-9))


def has_invasions(entry: EquilibriumFormula, there: Evaluator, jacobian: np.ndarray) -> bool:
    growth = [jacobian.diagonal()[entry.states.index(each.state)] for each in entry.invasions]
    return bool(((there([each.value for each in entry.invasions]) - 1) * growth >= 0).all())


def has_signs(table: SignTable, there: Evaluator) -> np.ndarray:
    """At each draw. Rounding may spoil a few."""
    values = there(list(table.signs))
    holds = (values * np.array(list(table.signs.values()))[:, None] >= 0).all(axis=0)
    if table.threshold is not None:
        number = there([table.threshold])[0]
        holds &= ~(values[-1] * (1 - number) < 0)
        if table.subthreshold is not None:
            is_real = values[1] ** 2 > 4 * values[0] * values[2]
            holds &= is_real == ~(number <= there([table.subthreshold])[0])
    return holds


def checked_bifurcation(
    result: Formulas, entry: EquilibriumFormula, found: Bifurcation, draws: list[Values]
) -> Bifurcation | None:
    """With its place at the model's own values, which are the first draw. None if it is wrong."""
    names = (_transmission_parameter(result, entry, found, values) for values in draws)
    name = next(filter(None, names), None)
    for values in draws if name is not None else ():
        if (given := _critical(entry, found, values, name)) is None:
            continue
        a = float(values_of([entry.spelled_out(found.name)], given)[0])
        state = np.array(values_of(entry.state.values(), given), float)
        pivot = entry.states.index(found.pivot)
        if not any(np.isclose(a, n, rtol=1e-3, atol=0) for n in _curvatures(result, given, state, pivot)):
            return None
        if found.sign * a < 0:
            return None
        found = replace(found, checks=found.checks + 1)
        is_own = values is draws[0] and not result.model.system.stand_ins
        found = replace(found, at_values=(name, given[name], a)) if is_own else found
    return found if found.checks else None


def _transmission_parameter(
    result: Formulas, entry: EquilibriumFormula, found: Bifurcation, values: Values
) -> Expr | None:
    """A parameter of the new infections that takes the number through one."""
    gains = [result.spelled_out(rate) for rate in entry.threshold.gains.values()]  # type: ignore[union-attr]
    names = sorted(set().union(*(rate.free_symbols for rate in gains)) & set(values), key=str)
    names.sort(key=lambda name: not str(name).startswith(("beta", "β", "b")))
    return next((name for name in names[:6] if _critical(entry, found, values, name)), None)


def _critical(entry: EquilibriumFormula, found: Bifurcation, values: Values, name: Expr) -> Values | None:
    """The values with this one changed so that the number is one, by ever finer grids."""
    bare, number = replace(entry, stability=None), entry.spelled_out(found.number)
    grid, root = values[name] * np.logspace(-5, 5, GRID), 0.0
    for _ in range(6):
        point = {key: np.full(GRID, value) for key, value in values.items()} | {name: grid}
        for each in predictions([bare], point, GRID):
            excess = np.where(
                each.exists, values_of([number], point | {entry.root: each.root})[0] - 1, np.nan
            )
            if len(crossings := np.flatnonzero(excess[:-1] * excess[1:] <= 0)):
                place = crossings[0]
                grid, root, miss = (
                    np.linspace(grid[place], grid[place + 1], GRID),
                    each.root[place],
                    excess[place],
                )
                break
        else:
            return None
    return values | {name: float(grid[0]), entry.root: root} if abs(miss) < 1e-8 else None


def _curvatures(result: Formulas, given: Values, state: np.ndarray, pivot: int) -> Iterator[float]:
    """The coefficient a by differences of the rates, with steps of several sizes."""
    model, size = result.model, len(state)

    def rates(points: np.ndarray) -> np.ndarray:
        return np.array(values_of(model.system.rates, with_states(given, model.states, points.T)))

    jacobian = rates(state + 1e-30j * np.eye(size)).imag / 1e-30
    infected = np.isin(model.states, model.infected)
    units = with_states(given, model.states, np.eye(size))
    totals = values_of([result.spelled_out(total) for total, _ in result.totals], units)
    rows = np.array([*np.delete(jacobian, pivot, axis=0), *totals])
    rows = rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-300)
    scale = np.abs(free := np.delete(rows, pivot, axis=1)).max(axis=0, initial=0) + 1e-300
    right = np.insert(np.linalg.lstsq(free / scale, -rows[:, pivot], rcond=None)[0] / scale, pivot, 1.0)
    left, others = np.eye(size)[pivot], infected & (np.arange(size) != pivot)
    left[others] = np.linalg.solve(jacobian[np.ix_(others, others)].T, -jacobian[pivot, others])
    steps = np.abs(state).max() / np.abs(right).max() * np.logspace(-1, -10, 10)
    sides = (rates(state + sign * steps[:, None] * right) for sign in (1, -1))
    yield from left[infected] @ sum(sides)[infected] / steps**2  # type: ignore[index]


def is_invariant(result: Formulas, found: FinalSize, values: Values) -> bool:
    """Any moment of the epidemic may be taken as its start, so no relation may change along the flow."""
    states, random = result.model.states, np.random.default_rng(3)
    start = random.uniform(0.5, 2, len(states))
    flow = np.array(values_of(result.model.system.rates, with_states(values, states, start)), float)
    step = 0.1 / np.abs(flow).max()

    def at(y: np.ndarray) -> dict:
        return {ex.symbol(initial_name(state)): value for state, value in zip(states, y, strict=True)}

    given = values | dict.fromkeys(found.ends.values(), 0.3)
    given |= dict(zip(found.totals, values_of(found.totals.values(), at(start)), strict=True))
    sides = [
        result.spelled_out(side, with_held=False) for side in (found.exposures | found.outcomes).values()
    ]
    before, after = (np.array(values_of(sides, given | at(y))) for y in (start, start + step * flow))
    expected = [step * (flow / start)[states.index(name)] for name in found.exposures] + [0] * len(
        found.outcomes
    )
    return bool(np.allclose(after - before, expected, rtol=1e-6, atol=1e-10 * np.abs(before).max()))
