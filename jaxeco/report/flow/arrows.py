"""The arrows of a flow diagram, read from the terms of the equations as they are written."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr

from jaxeco.model import expressions as ex
from jaxeco.model.printing import as_term, terms
from jaxeco.model.system import System

MOST_SHARES = 6
"""A loss is looked for as the sum of some of this many gains."""


@dataclass(frozen=True)
class Arrow:
    """`source` loses `lost` and `target` gains `gained`. An end that is None lies outside the model.

    With a source that loses nothing, it only causes the gain, as a host that sheds a pathogen does.
    """

    source: str | None
    target: str | None
    lost: Expr | None
    gained: Expr | None


@dataclass(frozen=True, eq=False)
class _Term:
    """Without its sign. `shape` is the part that has states in it."""

    state: str
    factors: tuple[Expr, ...]
    value: Expr
    shape: Expr
    reads: frozenset[str]


def arrows(system: System) -> list[Arrow]:
    """Every term is on just one arrow, so the arrows add up to the equations."""
    gains, losses = _gains_and_losses(system)
    found: dict[tuple[str | None, str | None, str], list[tuple[_Term | None, _Term | None]]]
    found = defaultdict(list)
    for loss in list(losses):
        if shares := _shares(loss, gains):
            losses.remove(loss)
            for gain in shares:
                gains.remove(gain)
                found[loss.state, gain.state, "moves"].append((gain, gain))
    for gain in gains:
        others = gain.reads - {gain.state}
        # A term that the target's own size multiplies is a meeting, as of predator and prey.
        eaten = [
            x for x in losses if x.shape == gain.shape and x.state in others and gain.state in gain.reads
        ]
        if eaten:
            losses.remove(eaten[0])
            found[eaten[0].state, gain.state, "moves"].append((eaten[0], gain))
        elif len(others) == 1 and gain.reads == others:
            found[min(others), gain.state, "causes"].append((None, gain))
        else:
            found[None, gain.state, "enters"].append((None, gain))
    for loss in losses:
        found[loss.state, None, "leaves"].append((loss, None))
    return [
        Arrow(source, target, *(_total(list(filter(None, side))) for side in zip(*pairs, strict=True)))
        for (source, target, _), pairs in found.items()
    ]


def _gains_and_losses(system: System) -> tuple[list[_Term], list[_Term]]:
    gains, losses = list[_Term](), list[_Term]()
    for state, rate in zip(system.states, system.written_rates, strict=True):
        for is_loss, factors in _split(system, rate, ex.symbol(state)):
            value = system.expand(ex.product_of(*factors))
            shape = value.as_independent(*system.state_symbols, as_Add=False)[1]
            reads = frozenset(map(str, value.free_symbols & system.state_symbol_set))
            if value != 0:
                (losses if is_loss else gains).append(_Term(state, factors, value, shape, reads))
    return gains, losses


def _split(system: System, rate: Expr, own: Expr) -> Iterator[tuple[bool, tuple[Expr, ...]]]:
    """Each term, with whether it is negative. (mu + k)*E is two terms, but (1 - p)*k*E is one."""
    for summand in terms(rate):
        is_negative, above, below = as_term(summand)
        factors = [*above, *(ex.power_of(factor, -1) for factor in below)]
        place = next((i for i in range(len(above)) if _opens(system, factors, i, own)), None)
        if place is None:
            yield is_negative, tuple(factors)
            continue
        for inner in terms(factors[place]):
            opened = ex.product_of(*factors[:place], inner, *factors[place + 1 :])
            yield from ((is_negative != sign, parts) for sign, parts in _split(system, opened, own))


def _opens(system: System, factors: Sequence[Expr], place: int, own: Expr) -> bool:
    """A difference opens only in forms such as x*(a - b*y) and m*(x2 - x1), where it is gain less loss."""
    if not factors[place].is_Add:
        return False
    parts, rest = terms(factors[place]), system.inline(ex.product_of(*factors[:place], *factors[place + 1 :]))
    if len({as_term(part).is_negative for part in parts}) == 1:
        return sum(factor.is_Add for factor in factors) < 4
    has_states = bool(system.inline(factors[place]).free_symbols & system.state_symbol_set)
    if rest in (own, 1):
        return True
    is_share = any(part.is_Number for part in parts)
    return has_states and not is_share and rest.free_symbols & system.state_symbol_set <= {own}


def _shares(loss: _Term, gains: Sequence[_Term]) -> Sequence[_Term]:
    """The fewest gains that add up to this loss."""
    alike = [gain for gain in gains if gain.shape == loss.shape and gain.state != loss.state]
    if same := [gain for gain in alike if gain.value == loss.value]:
        return same[:1]
    # A share has every symbol of the whole.
    alike = [gain for gain in alike if gain.value.free_symbols >= loss.value.free_symbols][:MOST_SHARES]
    choices = (c for count in range(2, len(alike) + 1) for c in itertools.combinations(alike, count))
    return next((c for c in choices if sympy.expand(sum(g.value / loss.value for g in c)) == 1), ())


def _total(parts: Sequence[_Term]) -> Expr | None:
    """With the factors that all share taken out, as in (mu + d) I."""
    if not parts:
        return None
    rests, common = [list(part.factors) for part in parts], []
    for factor in parts[0].factors:
        if all(factor in rest for rest in rests):
            common.append(factor)
            for rest in rests:
                rest.remove(factor)
    return ex.product_of(ex.sum_of(*(ex.product_of(*rest) for rest in rests)), *common)
