"""What the formulas of a model tell a solver: per-capita rates, and where the rates switch."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce

import sympy
from sympy import Expr

from jaxeco.model import expressions as ex
from jaxeco.model.evaluate import Branch
from jaxeco.model.groups import Family, GroupSum, Vector
from jaxeco.model.system import System

CORNERS = (ex.Absolute, sympy.Abs, ex.Least, ex.Greatest)


@dataclass(frozen=True)
class Surface:
    """A switching surface: the rates change form where `level` changes sign. `side` is that sign."""

    side: Expr
    level: Expr
    frozen_level: Expr
    has_state: bool


@dataclass(frozen=True)
class Structure:
    """`slopes` are the rates, divided by the state where it is `logarithmic`.

    `frozen_slopes` read the side of each surface instead of testing it, so that they are smooth
    throughout a step.
    """

    states: tuple[Expr, ...]
    logarithmic: tuple[bool, ...]
    slopes: tuple[Expr, ...]
    frozen_slopes: tuple[Expr, ...]
    surfaces: tuple[Surface, ...]
    families: tuple[Family, ...]

    @cached_property
    def has_partial_branches(self) -> bool:
        """Whether a branch may have no value just past its surface, as in if(x > 1, sqrt(x - 1), 0)."""
        branches = [node for node in ex.distinct_nodes(self.frozen_slopes) if isinstance(node, Branch)]
        if not branches:
            return False
        powers = [power for branch in branches for power in branch.atoms(sympy.Pow)]
        powers += [p for slope in self.frozen_slopes for p in slope.atoms(sympy.Pow) if p.has(Branch)]
        has_logarithm = any(slope.has(sympy.log) for slope in self.frozen_slopes)
        return has_logarithm or any(not power.exp.is_Integer for power in powers)


@cache
def structure(system: System, use_logarithms: bool) -> Structure:
    states = frozenset(system.state_symbols)
    shares = [
        _bounded_per_capita(rate, state, states) if use_logarithms and name not in system.signed else None
        for name, state, rate in zip(system.states, system.state_symbols, system.rates, strict=True)
    ]
    slopes = tuple(rate if share is None else share for rate, share in zip(system.rates, shares, strict=True))
    freezer = _Freezer(states)
    frozen = tuple(freezer.freeze(slope) for slope in slopes)
    logarithmic = tuple(share is not None for share in shares)
    return Structure(
        system.state_symbols, logarithmic, slopes, frozen, tuple(freezer.surfaces.values()), system.families
    )


def _bounded_per_capita(rate: Expr, state: Expr, states: frozenset[Expr]) -> Expr | None:
    # With -x/(x + y), both can reach zero in finite time, which a logarithm cannot follow.
    share = None if rate == 0 else per_capita(rate, state)
    return share if share is not None and _order_at_zero(share, states) >= 0 else None


def per_capita(expression: Expr, state: Expr) -> Expr | None:
    """`expression / state`, if every term has the state as a factor."""
    if expression == 0:
        return expression
    if expression == state:
        return sympy.S.One
    if state not in expression.free_symbols:
        return None
    parts = expression.args
    if expression.is_Mul:
        for place, factor in enumerate(parts):
            if (share := per_capita(factor, state)) is not None:
                return sympy.Mul(*parts[:place], share, *parts[place + 1 :])
    if expression.is_Pow and parts[1].is_Number and parts[1] >= 1:
        share = per_capita(parts[0], state)
        return None if share is None else share * parts[0] ** (parts[1] - 1)
    if expression.is_Add or isinstance(expression, ex.If):
        kept = parts[:1] if isinstance(expression, ex.If) else ()
        shares = [per_capita(part, state) for part in parts[len(kept) :]]
        return None if None in shares else expression.func(*kept, *shares)
    return None


def _order_at_zero(expression: Expr, states: frozenset[Expr]) -> float:
    """The power with which an expression vanishes as all states shrink together."""

    def order(node: Expr, parts: list[float]) -> float:
        if node.is_Mul:
            return sum(parts)
        if node.is_Pow:
            return parts[0] * float(node.exp) if node.exp.is_Number else -abs(parts[0]) * _may_divide(node)
        if isinstance(node, ex.If):
            return min(parts[1:])
        if isinstance(node, GroupSum):
            return parts[0]
        if node.is_Add or isinstance(node, (*CORNERS, Vector)):
            return min(parts)
        return float(node in states)

    return ex.fold(expression, order, {})


def _may_divide(power: Expr) -> bool:
    return power.exp.could_extract_minus_sign() or power.exp.is_Add


class _Freezer:
    """Replaces each comparison by a test of the side of its surface.

    A corner (abs, min, max) of states alone is left to error control, since the rates are
    continuous there. One in time, or within a condition, could hide a short window.
    """

    def __init__(self, states: frozenset[Expr]) -> None:
        self.states = states
        self.surfaces: dict[Expr, Surface] = {}
        self.known: dict[tuple[Expr, bool], Expr] = {}

    def freeze(self, node: Expr, in_condition: bool = False) -> Expr:
        if (node, in_condition) not in self.known:
            self.known[node, in_condition] = self._frozen(node, in_condition)
        return self.known[node, in_condition]

    def _frozen(self, node: Expr, in_condition: bool) -> Expr:
        if not node.args:
            return node
        if isinstance(node, ex.COMPARISONS) and node.has(ex.TIME, *self.states):
            return Branch(node.func(self._side(node.args[0] - node.args[1]), 0), 1, 0)
        if isinstance(node, ex.Floor) and node.has(ex.TIME, *self.states):
            return self._stairs(node.args[0])
        if isinstance(node, CORNERS) and (node.has(ex.TIME) or (in_condition and node.has(*self.states))):
            return self.freeze(_as_condition(node), in_condition)
        parts = [self.freeze(part, in_condition) for part in node.args]
        if isinstance(node, ex.If):
            return Branch(*parts)
        return node if tuple(parts) == node.args else node.func(*parts)

    def _stairs(self, x: Expr) -> Expr:
        """floor(x) as the nearest even or odd stair. Each reaches half a unit past both of its ends."""
        # The nudge outweighs the rounding of π·x, so that a whole number counts as on its own stair.
        side = self._side(sympy.sin(sympy.pi * (x + x * sympy.tanh(x) * 3 / 10**15)))
        half = self.freeze(x, in_condition=True) / 2
        quarter = sympy.Rational(1, 4)
        return Branch(ex.LessEqual(0, side), 2 * ex.Floor(half + quarter), 2 * ex.Floor(half - quarter) + 1)

    def _side(self, level: Expr) -> Expr:
        if not level.has(ex.TIME, *self.states):
            return level
        if -level in self.surfaces:
            return -self.surfaces[-level].side
        if level not in self.surfaces:
            frozen = self.freeze(level, in_condition=True)
            self.surfaces[level] = Surface(sympy.Dummy(real=True), level, frozen, level.has(*self.states))
        return self.surfaces[level].side


def _as_condition(corner: Expr) -> Expr:
    if isinstance(corner, ex.Absolute | sympy.Abs):
        return ex.If(ex.Less(corner.args[0], 0), -corner.args[0], corner.args[0])
    if isinstance(corner, ex.Least):
        return reduce(lambda a, b: ex.If(ex.Less(a, b), a, b), corner.args)
    return reduce(lambda a, b: ex.If(ex.Less(a, b), b, a), corner.args)
