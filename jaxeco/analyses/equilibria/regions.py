"""Split rates with `if`, `min`, `max` and `abs` into the regions where they are smooth.

On a switching surface where the rates jump, the two sides are mixed (Filippov 1988). Where several such
surfaces meet, the shares of the sides are multiplied.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.rational_functions import Ring, indivisible_parts
from jaxeco.model import expressions as ex
from jaxeco.model.system import System

JUMPS = (ex.Less, ex.LessEqual)
SWITCHES = (*JUMPS, ex.Least, ex.Greatest, ex.Absolute, sympy.Abs)
MOST_REGIONS = 400

Signs = Mapping[Expr, int]
"""The sign of each level: an irreducible factor of what a switch compares with zero."""


def share(index: int) -> Expr:
    """Of the side where the level of a surface is positive. No model can have a name with a space."""
    return ex.symbol(f"share {index}")


@dataclass(frozen=True)
class Region:
    """Where each of `sides` is positive and each of `surfaces` is zero. The rates mix `branches` by weight.

    An `is_edge` region is an edge of the orthant that a condition such as N > 0 sets apart.
    """

    rates: tuple[Expr, ...]
    divisors: tuple[Expr, ...] = ()
    branches: tuple[tuple[Expr, Signs], ...] = ((sympy.S.One, {}),)
    sides: tuple[Expr, ...] = ()
    surfaces: tuple[Expr, ...] = ()
    is_edge: bool = False

    @property
    def shares(self) -> list[Expr]:
        return list(map(share, range(len(self.surfaces))))


def has_switches(system: System, kinds: tuple[type, ...] = SWITCHES) -> bool:
    """Whether a switch depends on the states."""
    nodes = (node for rate in system.rates if rate.has(*kinds) for node in rate.atoms(*kinds))
    return any(node.has(*system.state_symbols) for node in nodes)


def has_jumps(system: System) -> bool:
    return has_switches(system, JUMPS)


def threshold_text(system: System, level: Expr) -> tuple[Expr, Expr]:
    """The two sides of the equation level = 0, with the states on the left."""
    constant, rest = level.as_independent(*system.state_symbols, as_Add=True)
    return rest, -constant


class Switching:
    """The regions of a system. Parameters left out of `values` stay symbolic."""

    def __init__(self, system: System, values: Mapping[Expr, Expr], deadline: Deadline) -> None:
        self.system, self.values, self.deadline = system, values, deadline
        self.populations = frozenset(ex.symbol(s) for s in system.states if s not in system.signed)
        self._whole = [ex.substitute(part, values) for part in (*system.rates, *system.divisors)]
        self.regions: list[Region] = []
        for region in self._split(Region(())):
            self.regions.append(region)
            if len(self.regions) > MOST_REGIONS:
                raise TooLarge(f"its switches make more than {MOST_REGIONS} regions")

    def mixture(self, region: Region, expression: Expr) -> Expr:
        """An expression as it is in a region. Its parameters stay symbolic."""
        return sympy.Add(
            *(weight * self._resolved(expression, signs, {}) for weight, signs in region.branches)
        )

    def written_levels(self, region: Region) -> tuple[list[Expr], list[Expr]]:
        """With symbolic parameters: what is zero on each surface, and what is not negative in the region."""
        met: dict[Expr, int] = {}
        for rate in self.system.rates:
            for _, signs in region.branches:
                self._resolved(rate, signs, met)
        levels = {level: self._factors(ex.substitute(level, self.values), True)[1] for level in met}
        zeros = [next(level for level in met if surface in levels[level]) for surface in region.surfaces]
        return zeros, [met[level] * level for level in met if not set(levels[level]) & set(region.surfaces)]

    def is_on_edge(self, level: Expr) -> bool:
        """Whether the level is never negative, so that it is zero only where populations are."""
        return _is_nonnegative(level, self.populations)

    def _split(self, region: Region) -> Iterator[Region]:
        self.deadline.check()
        size = len(self.system.states)
        parts = [[self._resolved(part, signs, {}) for part in self._whole] for _, signs in region.branches]
        flat = [part for branch in parts for part in branch]
        if (level := self._open_level(flat, region.branches[0][1])) is None:
            weights = [weight for weight, _ in region.branches]
            rates = [sympy.Add(*(w * p[i] for w, p in zip(weights, parts, strict=True))) for i in range(size)]
            region = replace(region, rates=tuple(rates), divisors=tuple(d for p in parts for d in p[size:]))
            if 0 not in region.divisors and not any(map(ex.has_no_value, flat)) and _jumps(region):
                yield region
            return

        def on_side(sign: int, factor: Expr = sympy.S.One) -> tuple[tuple[Expr, Signs], ...]:
            return tuple((weight * factor, {**signs, level: sign}) for weight, signs in region.branches)

        is_edge, sides = self.is_on_edge(level), region.sides
        yield from self._split(replace(region, branches=on_side(1), sides=sides + (level,) * (not is_edge)))
        # On an edge the mixture holds the rates of the edge itself, unless the other side has no value there.
        if not is_edge or any(map(self._may_divide_by_zero, flat)):
            is_edge |= region.is_edge
            yield from self._split(
                replace(region, branches=on_side(-1), sides=(*sides, -level), is_edge=is_edge)
            )
        if level.has(*self.system.state_symbols) and any(part.has(*JUMPS) for part in flat):
            weight = share(len(region.surfaces))
            mixed = on_side(1, weight) + on_side(-1, 1 - weight)
            yield from self._split(replace(region, branches=mixed, surfaces=(*region.surfaces, level)))

    def _may_divide_by_zero(self, expression: Expr) -> bool:
        bases = (power.base for power in expression.atoms(sympy.Pow) if power.exp.is_negative)
        return any(base.has(*self.populations) and self._factors(base, True)[1] for base in bases)

    def _open_level(self, expressions: Sequence[Expr], signs: Signs) -> Expr | None:
        """A level that an innermost switch still waits for. Jumps come first."""
        nodes = [
            node for part in expressions for node in sympy.preorder_traversal(part) if self._is_ready(node)
        ]
        for node in sorted(nodes, key=lambda node: not isinstance(node, JUMPS)):
            for level in self._factors(_level(node), isinstance(node, JUMPS))[1]:
                if level not in signs:
                    return level
        return None

    def _is_ready(self, node: Expr) -> bool:
        is_innermost = isinstance(node, SWITCHES) and not any(part.has(*SWITCHES) for part in node.args)
        return is_innermost and not ex.has_no_value(node)

    def _factors(self, level: Expr, is_jump: bool) -> tuple[int, tuple[Expr, ...]]:
        return _factors(level, is_jump, self.system.state_symbols, self.populations)

    def _resolved(self, expression: Expr, signs: Signs, met: dict[Expr, int]) -> Expr:
        """With every switch made that the signs decide. `met` gains the sign of what each compared."""

        def combine(node: Expr, parts: list[Expr]) -> Expr:
            node = node if tuple(parts) == node.args else node.func(*parts)
            while self._is_ready(node) and not ex.has_no_value(
                level := ex.substitute(_level(node), self.values)
            ):
                sign, levels = self._factors(level, isinstance(node, JUMPS))
                if any(each not in signs for each in levels):
                    break
                for each in levels:
                    sign *= 0 if signs[each] < 0 and self.is_on_edge(each) else signs[each]
                met[_level(node)] = sign
                node = _switched(node, sign)
            return node

        return ex.fold(expression, combine, {}) if expression.has(*SWITCHES) else expression


def _level(node: Expr) -> Expr:
    return node.args[0] - node.args[1] if len(node.args) > 1 else node.args[0]


def _switched(node: Expr, sign: int) -> Expr:
    if isinstance(node, JUMPS):
        return node.func(sign, 0)
    if isinstance(node, ex.Absolute | sympy.Abs):
        return sign * node.args[0]
    chosen = node.args[int((sign > 0) == isinstance(node, ex.Least))]
    return node.func(chosen, *node.args[2:]) if len(node.args) > 2 else chosen


def _ring(expressions: Sequence[Expr], first: Sequence[Expr] = ()) -> Ring:
    """Its variables are in one order whatever the expressions, so that equal factors come out alike."""
    parts = {part for expression in expressions for part in indivisible_parts(expression)}
    return Ring([*first, *sorted(parts - set(first), key=sympy.default_sort_key)])


@lru_cache(maxsize=4096)
def _factors(
    level: Expr, is_jump: bool, states: tuple[Expr, ...], populations: frozenset[Expr]
) -> tuple[int, tuple[Expr, ...]]:
    """A sign, and the factors whose signs multiply it. A corner is the same on both sides of a zero."""
    ring = _ring([level], states)
    ratio, found = ring.ratio(level), []
    if not ratio:
        return 0, ()
    for part in (ratio.top, ratio.bottom):
        for polynomial, power in poly.factorization(part)[1]:
            factor = ring.expression(polynomial / polynomial.leading_coefficient())
            if _is_nonnegative(factor, populations):
                may_vanish = not any(term.is_positive for term in sympy.Add.make_args(factor))
                found += [factor] * (may_vanish and is_jump and part is ratio.top)
            elif power % 2:
                found.append(factor)
    return (1 if ratio.top.leading_coefficient() * ratio.bottom.leading_coefficient() > 0 else -1), tuple(
        found
    )


def _is_nonnegative(polynomial: Expr, populations: frozenset[Expr]) -> bool:
    factors = (factor for term in sympy.Add.make_args(polynomial) for factor in sympy.Mul.make_args(term))
    return all(factor.is_positive or factor.as_base_exp()[0] in populations for factor in factors)


def _jumps(region: Region) -> bool:
    """Whether the rates jump at each surface. Otherwise the regions beside it hold all its points."""
    ring = _ring([*region.rates, *region.surfaces]) if region.surfaces else None
    return ring is None or all(
        any(divmod(ring.ratio(rate.diff(weight)).top, ring.ratio(level).top)[1] for rate in region.rates)
        for weight, level in zip(region.shares, region.surfaces, strict=True)
    )
