"""Whether solutions are bounded: search for a weighted sum W of populations with dW/dt + ηW ≤ M.

Each rate is split into shapes, such as xy/(a + x), with coefficients in the parameters. The weights must
leave no shape with a positive coefficient, save those in one state alone that a higher power outweighs.
"""

from dataclasses import dataclass

import numpy as np
import sympy
from scipy.optimize import linprog
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.assumptions import Setting
from jaxeco.analyses.formulas.parts import Boundedness
from jaxeco.analyses.formulas.positivity import by_shape
from jaxeco.analyses.formulas.ring import Workspace
from jaxeco.model import expressions as ex


@dataclass(frozen=True)
class _Shape:
    """`power` is (state, exponent) for a power of one state, (None, 0) for a constant, and otherwise None."""

    is_nonnegative: bool
    power: tuple[int | None, int] | None
    coefficients: list[Ratio]


def boundedness(setting: Setting) -> Boundedness:
    """A named sum such as d = gamma + mu hides what cancels, so the search is also made without names."""
    settings = [setting, *[Setting(setting.model, False, setting.deadline)] * bool(setting.names)]
    return min(map(_searched, settings), key=lambda b: (b.weights is None, b.at_values, len(b.where)))


def _searched(setting: Setting) -> Boundedness:
    if setting.signed or setting.system.pulses:
        return Boundedness(
            reason="the model has pulses" if setting.system.pulses else "some states may be negative"
        )
    stem = setting.unused("w", "omega", "c")
    names = [ex.symbol(f"{stem}_{state}") for state in setting.states]
    pace = ex.symbol(setting.unused("eta", "xi", "zeta", "kappa", "rho"))
    search = _Search(setting, names, pace, False)
    found = search.certificate(*search.lowered_weights())
    if found is None:
        search = _Search(setting, names, pace, True)
        found = search.certificate(*search.lowered_weights()) or search.certificate(
            search.programmed_weights(), {}
        )
    return found or Boundedness(reason="no weighted sum of the populations was found that shows it")


class _Search:
    """With `at_values`, the parameters are the model's own numbers."""

    def __init__(self, setting: Setting, names: list[Expr], pace: Expr, at_values: bool) -> None:
        self.setting, self.names, self.pace, self.at_values = setting, names, pace, at_values
        rates = [[setting.value(term) if at_values else term for term in rate] for rate in setting.summands]
        self.space = space = Workspace(
            setting, [*(term for rate in rates for term in rate), *names, pace], False
        )
        known = {space.ring.generators.index(name) for name in [*names, pace]} | set(space.signs.nonnegative)
        # Zero is as good as positive wherever only "at most" must be shown.
        self.loose, self.strict = (
            space.populated.with_positive(v) for v in (known, known - space.signs.nonnegative)
        )
        self.shapes = self._shapes([list(map(space.ring.ratio, rate)) for rate in rates])

    def _shapes(self, rates: list[list[Ratio]]) -> list[_Shape]:
        space, shapes = self.space, dict[str, _Shape]()
        for index, term in ((i, term) for i, rate in enumerate(rates) for term in rate if term):
            below = space.one.top
            for factor, power in poly.factorization(term.bottom)[1]:
                below *= factor**power if space.setting.is_changing(space.ring.expression(factor)) else 1
            for above, coefficient in by_shape(space, term.top):
                if (
                    below.is_one()
                    and self._is_a_decay(above)
                    and self.loose.of(Ratio.of(coefficient, term.bottom)) > 0
                ):
                    above = below
                if (key := f"{above}/{below}") not in shapes:
                    is_nonnegative = self.loose.of(Ratio.of(above, below)) > 0
                    shapes[key] = _Shape(is_nonnegative, self._power(above, below), [space.zero] * space.size)
                shapes[key].coefficients[index] += Ratio.of(coefficient, term.bottom / below)
        return list(shapes.values())

    def _is_a_decay(self, above: poly.Polynomial) -> bool:
        """Such as exp(−x), which is at most one."""
        part = self.space.ring.expression(above)
        return isinstance(part, sympy.exp) and bool(self.setting.known_sign(part.args[0]).is_nonpositive)

    def _power(self, above: poly.Polynomial, below: poly.Polynomial) -> tuple[int | None, int] | None:
        used = poly.variables(above)
        if not below.is_one() or len(used) > 1 or any(variable >= self.space.size for variable in used):
            return None
        return (used[0], int(above.total_degree())) if used else (None, 0)

    def _binding(self) -> list[_Shape]:
        """The shapes that the weights must tame: not constants, nor powers that a higher one may outweigh."""
        powers = [shape.power for shape in self.shapes if shape.power and any(shape.coefficients)]
        return [
            shape
            for shape in self.shapes
            if shape.power is None
            or (shape.power[1] and not any(s == shape.power[0] and k > shape.power[1] for s, k in powers))
        ]

    def _weighted(self, shape: _Shape, weights: list[Ratio]) -> Ratio:
        return matrices.total(w * c for w, c in zip(weights, shape.coefficients, strict=True))

    def _is_at_most_zero(self, value: Ratio) -> bool:
        return not value or self.loose.of(value) < 0

    def lowered_weights(self) -> tuple[list[Ratio], dict[int, list[tuple[Ratio, _Shape]]]]:
        """Weights of one, each lowered in turn to what the classes that feed it allow.

        One with several limits is a symbol for their least. The limits are returned with their shapes.
        """
        space, binding = self.space, self._binding()
        weights, limits = [space.one] * space.size, dict[int, list[tuple[Ratio, _Shape]]]()
        gains = [
            [s for s in binding if not self._is_at_most_zero(s.coefficients[i])] for i in range(space.size)
        ]
        for state in _feeders_first(gains):
            if all(self._is_at_most_zero(self._weighted(shape, weights)) for shape in gains[state]):
                continue
            others = [space.zero if i == state else weight for i, weight in enumerate(weights)]
            found = [
                (-self._weighted(shape, others) / shape.coefficients[state], shape) for shape in gains[state]
            ]
            # A plain loss must keep a share for itself, or nothing would pull W down.
            found = [
                (limit / space.ring.constant(2) if shape.power else limit, shape) for limit, shape in found
            ]
            if any(
                min(self.strict.of(limit), self.strict.of(s.coefficients[state])) <= 0 for limit, s in found
            ):
                break
            distinct = list({str(limit): limit for limit, _ in found}.values())
            least = [a for a in distinct if all(self._is_at_most_zero(a - b) for b in distinct)]
            weights[state] = least[0] if least else space.ring.ratio(self.names[state])
            limits |= {} if least else {state: found}
        return weights, limits

    def programmed_weights(self) -> list[Ratio]:
        """By linear programming, for classes that feed each other in a ring. The check on them is exact."""
        space, binding = self.space, self._binding()
        rows = np.array([[float(self._number(c)) for c in shape.coefficients] for shape in binding]).reshape(
            -1, space.size
        )
        rows /= np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
        margins = [-1e-3 * bool(shape.power) for shape in binding]
        found = linprog(np.ones(space.size), rows, margins, bounds=(1, None)) if len(rows) else None
        sizes = found.x / found.x.min() if found is not None and found.success else np.ones(space.size)
        return [space.ring.ratio(sympy.Rational(value).limit_denominator(10**5)) for value in sizes]

    def _number(self, value: Ratio) -> Expr:
        return self.space.ring.expression(value.top) / self.space.ring.expression(value.bottom)

    def certificate(
        self, weights: list[Ratio], limits: dict[int, list[tuple[Ratio, _Shape]]]
    ) -> Boundedness | None:
        space = self.space
        tamed = {id(shape): (state, limit) for state, found in limits.items() for limit, shape in found}
        powers: dict[int | None, dict[int, Ratio]] = {state: {} for state in [None, *range(space.size)]}
        for shape in self.shapes:
            # A weight that is a least value is at most each of its limits.
            state, limit = tamed.get(id(shape), (None, None))
            value = self._weighted(shape, [limit if i == state else w for i, w in enumerate(weights)])  # type: ignore[misc]
            if value and shape.power:
                powers[shape.power[0]][shape.power[1]] = value
            elif value and not (shape.is_nonnegative and self._is_at_most_zero(value)):
                return None
        inflow = powers.pop(None).get(0, space.zero)
        written = [
            ex.Least(*dict.fromkeys(space.writer.ratio(limit) for limit, _ in limits[i]), evaluate=False)
            if i in limits
            else space.writer.ratio(weight)
            for i, weight in enumerate(weights)
        ]
        where = {self.names[i]: written[i] for i in limits}
        shown = dict(zip(self.setting.model.states, map(space.writer.ratio, weights), strict=True))
        bound = self._bound(weights, powers, space.zero if self._is_at_most_zero(inflow) else inflow)
        return (
            None if bound is None else Boundedness(shown, where, self.pace, *bound, at_values=self.at_values)
        )

    def _bound(
        self, weights: list[Ratio], powers: dict, inflow: Ratio
    ) -> tuple[list[Expr] | None, Expr] | None:
        """The limits on η, and M. With no limits, W never grows."""
        space, pace = self.space, self.space.ring.ratio(self.pace)
        limits, peaks = [], [space.writer.ratio(inflow)]
        for state, parts in powers.items():
            top = max(parts, default=0)
            if not top or self.strict.of(parts[top]) >= 0:
                never_grows = not inflow and all(
                    self._is_at_most_zero(v) for p in powers.values() for v in p.values()
                )
                return (None, sympy.S.Zero) if never_grows else None
            if top == 1:
                limits.append(-parts[1] / weights[state])
            else:
                peaks.append(self._peak(parts | {1: parts.get(1, space.zero) + pace * weights[state]}))
        limits = list({str(limit): limit for limit in limits}.values())
        least = [a for a in limits if not any(b is not a and self._is_at_most_zero(b - a) for b in limits)]
        return list(map(space.writer.ratio, least)), ex.sum_of(*peaks)

    def _peak(self, parts: dict[int, Ratio]) -> Expr:
        """A bound over x ≥ 0 on a polynomial whose last coefficient is negative.

        With that term shared among the n others, c x^k − (d/n) x^m is at most c (n c/d)^(k/(m − k)).
        """
        writer, top = self.space.writer, max(parts)
        if top == 2:
            return writer.ratio(-parts[1] * parts[1] / (self.space.ring.constant(4) * parts[2]))
        lower = {k: value for k, value in parts.items() if k < top and not self._is_at_most_zero(value)}
        share, peaks = -self.space.ring.constant(len(lower)) / parts[top], []
        for k, value in lower.items():
            if self.loose.of(value) > 0:
                factor, base = writer.ratio(value), writer.ratio(share * value)
            else:
                factor = ex.Absolute(writer.ratio(value), evaluate=False)
                base = ex.product_of(writer.ratio(share), factor)
            peaks.append(ex.product_of(factor, ex.power_of(base, sympy.Rational(k, top - k))))
        return ex.sum_of(*peaks)


def _feeders_first(gains: list[list[_Shape]]) -> list[int]:
    """An order of the states in which, as far as can be, each follows those that lose what it gains."""
    feeders = [
        {i for s in shapes for i, c in enumerate(s.coefficients) if c and i != j}
        for j, shapes in enumerate(gains)
    ]
    order: list[int] = []
    while waiting := [state for state in range(len(gains)) if state not in order]:
        order.append(min(waiting, key=lambda state: len(feeders[state] - set(order))))
    return order
