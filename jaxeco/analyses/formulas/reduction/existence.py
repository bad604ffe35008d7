"""Where a reduced family is and when it exists, written in terms of R0 where that is short."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.equilibria.existence import times_power
from jaxeco.analyses.formulas.parts import Inequality, SignTable
from jaxeco.analyses.formulas.reduction.site import Power, Site, weight
from jaxeco.analyses.formulas.reduction.solutions import Reduced
from jaxeco.analyses.formulas.symbolic.glossary import resolved
from jaxeco.analyses.formulas.symbolic.named_ring import Variable
from jaxeco.analyses.formulas.symbolic.ratios import variables_of
from jaxeco.analyses.formulas.symbolic.simplification import size
from jaxeco.model import expressions as ex

LONGEST_POLYNOMIAL = 100_000
"""In symbols, spelled out. A longer one fills pages even in named parts, and megabytes of JSON."""
LONGEST_CONDITION = 30
"""In symbols. A longer one only says that its state is positive."""


@dataclass(frozen=True)
class Placed:
    """`steps` define the starred unknowns in turn. The one whose value is None is a root of `polynomial`."""

    steps: dict[Expr, Expr | None]
    conditions: list[Inequality]
    polynomial: Expr | None = None
    signs: SignTable | None = None


class Rewriter:
    """Writes constants in terms of reproduction numbers, whose `powers` are in the model's common ring."""

    def __init__(self, site: Site, powers: Sequence[Power]) -> None:
        ring = self.ring = site.ring
        outflows = (outflow for state, outflow in ring.outflows.items() if state in site.model.infected)
        self._levels = [
            [*ring.complements, *(v for o in outflows for v in variables_of(o))] * site.has_names,
            [],
        ]
        self.powers = [(power, self._variable(power)) for power in powers]

    def _variable(self, power: Power) -> Ratio:
        values = self.ring.constant_variable(power.name, power.value).values
        return self.ring.add(Variable(power.name, True, None, values)) ** power.exponent

    def excess(self, value: Ratio) -> tuple[Ratio, Power, Ratio] | None:
        """M, the number R and its power, where the value is M (Rᵐ − 1)."""
        ring = self.ring
        for (power, variable), keep in ((pair, keep) for keep in self._levels for pair in self.powers):
            try:
                top, number = ring.expanded(Ratio.of(value.top), keep), ring.expanded(power.value, keep)
            except TooLarge:
                ring.deadline.check()
                continue
            if number != ring.one and not top.top % (number - ring.one).top:
                return ring.tidied(top / (number - ring.one) / Ratio.of(value.bottom)), power, variable
        return None

    def rewritten(self, value: Ratio) -> Ratio:
        ring = self.ring
        if ring.unknowns_in(value):
            return value
        if found := self.excess(value):
            return found[0] * (found[2] - ring.one)
        for power, variable in self.powers:
            rest = value * (power.value if self._levels[0] else ring.expanded(power.value))
            if weight(rest) + 3 < weight(value):
                return ring.tidied(rest) / variable
        return value


def placed(site: Site, found: Reduced, powers: Sequence[Power]) -> Placed:
    ring, rewriter = site.ring, Rewriter(site, powers)
    steps, conditions, polynomial, signs = dict[Expr, Expr | None](), list[Inequality](), None, None
    if found.root is not None:
        name = ring.symbol(found.root)
        parts = [Ratio.of(part) for part in poly.coefficients(found.polynomial, found.root)]
        if len(parts) == 3 and ring.sign(parts[0]) * ring.sign(parts[2]) < 0:
            steps[name] = _positive_root(site, parts)
        else:
            polynomial, signs = _polynomial(site, parts, name, rewriter, is_exact=not _has_doubts(found))
            steps[name], conditions = None, [Inequality(name, sympy.S.Zero)]
    for unknown, value in _used_steps(found):
        is_doubtful = unknown in found.doubtful
        explicit = site.values.get(unknown, value)
        is_better = not is_doubtful and ring.sign(explicit) > 0 and weight(explicit) <= weight(value) + 2
        value = rewriter.rewritten(explicit if is_better else value)
        # Tidying would put a total's name in the place of its own sum, or turn N − S back into I itself.
        tidy = value if unknown in ring.totals else ring.tidied(value)
        is_remainder = unknown in ring.unknowns_in(tidy)
        value = value if is_remainder else tidy
        steps[ring.symbol(unknown)] = ring.written(value)
        if is_remainder:
            conditions.append(Inequality(ring.symbol(unknown), sympy.S.Zero))
        elif is_doubtful:
            condition = ring.condition(value)
            is_long = size(condition.greater) + size(condition.lesser) > LONGEST_CONDITION
            conditions.append(Inequality(ring.symbol(unknown), sympy.S.Zero) if is_long else condition)
    return Placed(steps, list(dict.fromkeys(conditions)), polynomial, signs)


def _has_doubts(found: Reduced) -> bool:
    """Whether a positive root can leave a state negative."""
    varying = {found.root}
    for unknown, value in found.steps.items():
        varying |= {unknown} if varying.intersection(found.ring.unknowns_in(value)) else set()
    return bool(varying.intersection(found.doubtful))


def _used_steps(found: Reduced) -> Iterator[tuple[int, Ratio]]:
    """A total or a force that no state needs is left to its definition."""
    used = set(range(found.ring.ode.size))
    for unknown, value in reversed(found.steps.items()):
        used |= set(found.ring.unknowns_in(value)) if unknown in used else set()
    return ((unknown, value) for unknown, value in found.steps.items() if unknown in used)


def _positive_root(site: Site, parts: list[Ratio]) -> Expr:
    """Of a quadratic whose roots have opposite signs."""
    ring = site.ring
    c, b, a = (part * ring.constant(ring.sign(parts[2])) for part in parts)
    c, b, a = (ring.name(part) if len(part.top) > 4 else part for part in (c, b, a))
    square = ex.sum_of(*[ex.power_of(ring.written(-b), 2)] * bool(b), ring.written(ring.constant(-4) * a * c))
    top = ex.sum_of(ring.written(-b), ex.power_of(square, sympy.S.Half))
    return ex.product_of(top, ex.power_of(ring.written(ring.constant(2) * a), -1))


def _polynomial(
    site: Site, parts: list[Ratio], name: Expr, rewriter: Rewriter, is_exact: bool
) -> tuple[Expr, SignTable]:
    """Its constant term has the sign of 1 − R0 if it can, and otherwise its first term is positive."""
    ring, glossary = site.ring, site.ode.glossary
    scale = math.lcm(*(int(number.q) for part in parts for number in part.top.coeffs()))
    excess = rewriter.excess(parts[0])
    excess = excess if excess and ring.sign(excess[0]) else None
    turn = -ring.sign(excess[0]) if excess else ring.sign(parts[-1]) or 1
    parts = [part * ring.constant(turn * scale) for part in parts]
    signs = [ring.sign(part) for part in parts]
    if excess:
        factor = excess[0] * ring.constant(-turn * scale)
        parts[0] = factor * (ring.one - excess[2])
    letter = glossary.letter(("a", "A", "B", "c", "C", "e", "f"))
    names = {power: glossary.new(f"{letter}{power}") for power, part in enumerate(parts) if part}
    for power, coefficient in names.items():
        glossary.definitions[coefficient] = ring.written(ring.tidied(parts[power]))
    whole = resolved(ex.sum_of(*names.values()), glossary.definitions, {})
    if (length := ex.fold(whole, lambda _, sizes: sum(sizes) or 1, dict[Expr, int]())) > LONGEST_POLYNOMIAL:
        raise TooLarge(f"its polynomial has {length:,} symbols")
    subthreshold = None
    if excess and is_exact and len(names) == len(parts) == 3 and signs[2] > 0 and not signs[1]:
        below = ex.product_of(sympy.Integer(4), names[2], ring.written(factor))
        drop = ex.product_of(ex.power_of(names[1], 2), ex.power_of(below, -1))
        level = ex.power_of(
            ex.sum_of(sympy.S.One, ex.negative_of(drop)), sympy.Rational(1, excess[1].exponent)
        )
        subthreshold = glossary.define(glossary.unused("R_c", "R_sub"), level)
    polynomial = ex.sum_of(*(times_power(names[power], name, power) for power in reversed(names)))
    known = {names[power]: signs[power] for power in reversed(names)}
    return polynomial, SignTable(name, known, excess[1].name if excess else None, is_exact, subthreshold)
