"""Volterra functions: weighted sums of x − x* − x* log(x/x*), with a linear term for each absent state.

With every term of the rates divided by its value at the equilibrium, the derivative is a sum of multiples of
u − 1 − log u over ratios u, and of terms that hold an absent state. The weights must leave no positive
multiple. At an endemic state those are Kirchhoff's equations, whose solution is the sum over spanning trees
(Guo, Li and Shuai 2008). A linear program at one set of parameters shows which multiples are zero, and
those equations are then solved exactly.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment, linprog

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability.algebra import Unproved
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.global_stability.lyapunov import Candidate, Loss
from jaxeco.analyses.formulas.global_stability.reductions import System
from jaxeco.analyses.formulas.symbolic.linear_systems import solve
from jaxeco.analyses.formulas.symbolic.simplification import term_count

SMALL, LARGE = 1e-7, 1e5
MOST_RATIOS = 90
MOST_ANCHORS = 3

Column = dict[str, Ratio]
"""The multiple of each ratio, by its text."""


@dataclass(frozen=True)
class _Square:
    """A function that is never negative, and what it is in the ratios."""

    form: Ratio
    column: Column


def volterra(h: Hypotheses, system: System, is_integral: bool) -> Candidate:
    """The integral form has ∫(1 − p(x*)/p(s)) ds for a state that is consumed at a saturating rate p."""
    search = _Search(h, system, is_integral)
    squares = [*search.squares(), *search.saturations()]
    columns = [*search.columns.values(), *(square.column for square in squares)]
    sizes, tight = search.vertex(columns)
    values = search.solved(columns, sizes, tight)
    count, algebra = len(search.columns), h.algebra
    left = {
        key: -algebra.sum(
            value * column[key] for value, column in zip(values, columns, strict=True) if key in column
        )
        for key in search.ratios
        if key not in tight
    }
    losses = [Loss(size, square.form) for size, square in zip(values[count:], squares, strict=True) if size]
    means = [(search.ratios[key], size) for key, size in left.items() if not search.vanishes(key)]
    losses += _cycles(h, means) or [Loss(size, ratios=(ratio,)) for ratio, size in means]
    losses += [Loss(size, search.ratios[key]) for key, size in left.items() if search.vanishes(key)]
    return Candidate(
        "volterra", dict(zip(search.columns, values[:count], strict=True)), search.shapes, losses
    )


class _Search:
    def __init__(self, h: Hypotheses, system: System, is_integral: bool) -> None:
        self.h, self.algebra, self.ratios = h, h.algebra, dict[str, Ratio]()
        algebra, present = h.algebra, [state for state in system.summands if state in h.point.present]
        terms = {state: list(algebra.terms(row).values()) for state, row in system.summands.items()}
        self.units = {state: algebra.variable(state) / h.point.stars[state] for state in present}
        self.responses = self.units | {s: self._response(s, terms[s]) for s in present if is_integral}
        if is_integral and self.responses == self.units:
            raise Unproved
        self.shapes = dict.fromkeys(terms, algebra.one)
        self.shapes |= {state: algebra.one - algebra.one / p for state, p in self.responses.items()}
        self.columns: dict[int, Column] = {}
        for state, row in terms.items():
            parts = [
                (function / self._scale(function), size * self._scale(function)) for function, size in row
            ]
            if state in present:
                parts += [(ratio / self.responses[state], -size) for ratio, size in parts]
            self.columns[state] = self._column(parts)
        if len(self.ratios) > MOST_RATIOS:
            raise Unproved

    def _scale(self, function: Ratio) -> Ratio:
        """Its value at the equilibrium, with the absent states that are factors of it left out."""
        absent = self.h.point.absent
        return self.h.point.at_rest(Ratio.of(function.top.subs(dict.fromkeys(absent, 1)), function.bottom))

    def _response(self, state: int, terms: list[tuple[Ratio, Ratio]]) -> Ratio:
        for function, size in terms:
            others = self.algebra.states_in(function) - {state}
            if others and state in self.algebra.states_in(function.top) and self.h.number(size) < 0:
                top = function.top.subs(dict.fromkeys(others, 1))
                alone = self.algebra.put(
                    Ratio.of(top, function.bottom), {i: self.h.point.stars[i] for i in others}
                )
                return alone / self._scale(alone)
        return self.units[state]

    def _column(self, parts: list[tuple[Ratio, Ratio]]) -> Column:
        column: Column = defaultdict(lambda: self.algebra.zero)
        for ratio, size in parts:
            if ratio != self.algebra.one:
                column[str(ratio)] += size
                self.ratios[str(ratio)] = ratio
        return {key: size for key, size in column.items() if size}

    def vanishes(self, key: str) -> bool:
        return bool(self.algebra.states_in(self.ratios[key].top.term_content()) & self.h.point.absent)

    def _square(self, gains: list[Ratio], losses: list[Ratio]) -> _Square:
        one = self.algebra.one
        parts = [*((ratio, one) for ratio in gains), *((ratio, -one) for ratio in losses)]
        return _Square(self.algebra.sum(ratio * sign for ratio, sign in parts), self._column(parts))

    def squares(self) -> list[_Square]:
        """m (u − 1)(1 − 1/p), which is what a loss that grows with its own state leaves."""
        found, known = [], {*self.ratios, str(self.algebra.one)}
        for ratio in [self.algebra.one, *self.ratios.values()]:
            for state, p in self.responses.items():
                gains, losses = [ratio * self.units[state], ratio / p], [ratio * self.units[state] / p, ratio]
                if all(str(each) in known for each in (*gains, *losses)):
                    found.append(self._square(gains, losses))
        return found

    def saturations(self) -> list[_Square]:
        """A saturating ratio lies between 1 and another, or below it if both vanish. Numbers say which."""
        algebra, found, ratios = self.algebra, [], dict(self.ratios)
        random, numbers = np.random.default_rng(0), list[object](self.h.numbers)
        for state in self.columns:
            numbers[state] = (self.h.numbers[state] or 1) * np.exp(3 * random.normal(size=200))
        values = {key: ratio.evaluate(numbers, float) for key, ratio in ratios.items()}
        for key, lesser in ratios.items():
            if not any(len(f) > 1 and algebra.states_in(f) for f, _ in algebra.factors(lesser)[1]):
                continue
            for other, greater in ratios.items():
                gap = values[other] - values[key]
                if other == key or self.vanishes(key) != self.vanishes(other):
                    continue
                if self.vanishes(key) and (gap >= 0).all():
                    found.append(self._square([greater], [lesser]))
                elif not self.vanishes(key) and (gap * (values[key] - 1) >= 0).all():
                    found.append(self._square([greater, algebra.one], [greater / lesser, lesser]))
        return found

    def _numbers(self, columns: list[Column]) -> np.ndarray:
        """With rows and columns of like sizes."""
        rows = [[self.h.number(c[key]) if key in c else 0.0 for c in columns] for key in self.ratios]
        matrix = np.array(rows).reshape(-1, len(columns))
        for axis in (0, 1):
            matrix /= np.abs(matrix).max(axis=axis, keepdims=True, initial=1e-300)
        return matrix

    def vertex(self, columns: list[Column]) -> tuple[np.ndarray, list[str]]:
        """The greatest weights, with NaN for the one that is fixed, and the multiples that are zero."""
        matrix, count = self._numbers(columns), len(self.columns)
        costs = [-1.0] * count + [1e-3] * (len(columns) - count)
        for anchor in range(min(count, MOST_ANCHORS)):
            limits = [(1, 1) if place == anchor else (0, LARGE) for place in range(len(columns))]
            found = linprog(costs, matrix, np.zeros(len(matrix)), bounds=limits)
            if found.status == 0 and found.x[:count].min() > SMALL and found.x.max() < LARGE / 2:
                is_tight = found.slack <= SMALL * (np.abs(matrix) @ found.x)
                found.x[anchor] = np.nan
                return found.x, [key for key, tight in zip(self.ratios, is_tight, strict=True) if tight]
        raise Unproved

    def solved(self, columns: list[Column], sizes: np.ndarray, tight: list[str]) -> list[Ratio]:
        """From the sparsest equations that are independent, so that each weight follows from earlier ones."""
        algebra, states, anchor = self.algebra, list(self.columns), int(np.isnan(sizes).argmax())
        unknown = [place for place, size in enumerate(sizes) if size > SMALL]
        numbers, chosen = dict(zip(self.ratios, self._numbers(columns)[:, unknown], strict=True)), list[str]()
        for key in sorted(tight, key=lambda key: sum(key in columns[place] for place in [anchor, *unknown])):
            if unknown and np.linalg.matrix_rank([numbers[k] for k in (*chosen, key)], 1e-9) > len(chosen):
                chosen.append(key)
        if len(chosen) < len(unknown):
            raise Unproved
        is_missing = np.array([[key not in columns[place] for key in chosen] for place in unknown])
        keys = [chosen[row] for row in linear_sum_assignment(is_missing)[1]] if unknown else []

        def kept(place: int, value: Ratio) -> Ratio:
            return self.h.weight(states[unknown[place]], value) if unknown[place] < len(states) else value

        matrix = [[columns[place].get(key, algebra.zero) for place in unknown] for key in keys]
        found = solve(matrix, [-columns[anchor].get(key, algebra.zero) for key in keys], kept)
        values = dict(zip(unknown, found, strict=True)) | {anchor: algebra.one}
        return [values.get(place, algebra.zero) for place in range(len(columns))]


def _cycles(h: Hypotheses, means: list[tuple[Ratio, Ratio]]) -> list[Loss]:
    """The same sum in cycles of ratios with the product one, as papers write it. Nothing if none is found."""
    algebra, sizes, losses = h.algebra, {i: size for i, (_, size) in enumerate(means)}, []
    exponents = [
        {str(f): k for f, k in algebra.factors(ratio)[1] if algebra.states_in(f)} for ratio, _ in means
    ]
    factors = sorted(set().union(*exponents))
    while sizes := {place: size for place, size in sizes.items() if not h.is_zero(size)}:
        rows = [[exponents[place].get(factor, 0) for place in sizes] for factor in factors]
        # The ratio with the least multiple lies on the fewest cycles.
        first = min(sizes, key=lambda place: h.number(sizes[place]))
        limits = [(1, 1) if place == first else (0, 1) for place in sizes]
        found = linprog(np.ones(len(sizes)), bounds=limits, A_eq=rows, b_eq=np.zeros(len(rows)))
        if found.status or np.abs(found.x - found.x.round()).max() > SMALL:
            return []
        cycle = [place for place, share in zip(sizes, found.x, strict=True) if share > 0.5]
        equal = [sizes[place] for place in cycle if h.is_zero(sizes[place] - sizes[first])]
        size = min(
            equal,
            key=lambda each: (
                not algebra.loose.termwise(each.top),
                term_count(each),
                -len(poly.variables(each.top)),
            ),
        )
        if not h.shows(size, strict=False):
            return []
        losses.append(Loss(size, ratios=tuple(means[place][0] for place in cycle)))
        sizes |= {place: sizes[place] - size for place in cycle}
    return sorted(losses, key=lambda loss: len(loss.ratios))
