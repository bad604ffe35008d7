"""The equilibria of a face, each state in terms of earlier ones, by the elimination that reads best."""

import itertools
from dataclasses import dataclass

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.reduction.compartments import FaceSystem
from jaxeco.analyses.formulas.reduction.elimination import (
    GenericPoint,
    NotLinear,
    Triangular,
    Underdetermined,
    triangulate,
)
from jaxeco.analyses.formulas.symbolic.named_ring import NamedRing
from jaxeco.analyses.formulas.symbolic.simplification import term_count

MOST_TRIES = 5
MOST_FORCES = 3


@dataclass(frozen=True)
class Reduced:
    """`steps` give the unknowns in turn, after `root`, which is any positive root of `polynomial`."""

    ring: NamedRing
    steps: dict[int, Ratio]
    root: int | None
    polynomial: Polynomial | None
    forces: dict[int, Ratio]

    @property
    def degree(self) -> int:
        return 1 if self.root is None else poly.degree(self.polynomial, self.root)

    @property
    def doubtful(self) -> list[int]:
        """The unknowns that may be negative where the earlier ones are positive."""
        return [unknown for unknown, value in self.steps.items() if self.ring.sign(value) <= 0]

    @property
    def terms(self) -> int:
        """Those of the named parts count too."""
        return self.ring.length([*self.steps.values(), Ratio.of(self.polynomial or self.ring.zero.top)])


def reduce_face(system: FaceSystem) -> list[Reduced]:
    """A force of infection is tried first as the last unknown, since all else is positive where it is."""
    ring = system.ring
    states = [unknown for unknown in system.unknowns if unknown < ring.ode.size]
    totals = [unknown for unknown in system.unknowns if unknown in ring.totals]
    # A total that sets the death rates stands in every equation, and to a high power in the end.
    crowding = [
        total for total in totals if poly.degree(system.equations.get(total, ring.one.top), total) > 1
    ]
    crowding = [total for total in crowding if len(ring.unknowns_in(system.equations[total])) > 1]
    if len(system.forces) > MOST_FORCES:
        raise TooLarge(f"they hang on {len(system.forces)} forces of infection at once")
    waiting: list[int | None] = [*(crowding or [*system.forces, *totals, *states[::-1]])[:MOST_TRIES]]
    waiting = waiting or [None]
    options, obstacle = [], TooLarge("they do not reduce to one polynomial")
    for is_linear in (True, False):
        tried, waiting = waiting, []
        for last in tried:
            try:
                found = [_ordered(system, *pair) for pair in triangulate(system, last, is_linear)]
            except NotLinear:
                waiting.append(last)
            except Underdetermined:
                raise
            except TooLarge as error:
                obstacle = error
            else:
                options.append([each for each in found if min(_signs(each), default=0) >= 0])
                if _cost(options[-1])[0] == 0 or ring.deadline.share_left < 0.5:
                    return options[-1]
        if options:
            return min(options, key=_cost)
    raise obstacle


def _signs(found: Reduced) -> list[int]:
    return list(map(found.ring.sign, found.steps.values()))


def _cost(found: list[Reduced]) -> tuple[int, int]:
    """A value in the parameters alone is expected to come with a condition, as a root is."""
    doubts = sum(bool(each.ring.unknowns_in(each.steps[u])) for each in found for u in each.doubtful)
    return min(doubts, 1), sum(each.terms for each in found) + 10 * doubts


def _ordered(system: FaceSystem, found: Triangular, point: GenericPoint) -> Reduced:
    """The model's own equations often give an unknown more briefly than the elimination did."""
    ring, options = found.ring, [(unknown, value, False) for unknown, value in found.values]

    def add_solved(equation: Polynomial, owner: int | None) -> None:
        for unknown in ring.unknowns_in(equation):
            if poly.degree(equation, unknown) == 1:
                rest, slope = poly.coefficients(equation, unknown)
                if point.is_never_zero(slope) and ring.with_numbers(slope, own=1):
                    options.append((unknown, Ratio.of(-rest, slope), unknown == owner))

    for owner, equation in system.equations.items():
        add_solved(equation, owner)
    short = [(unknown, value) for unknown, value, _ in options if term_count(value) <= 3]
    for balance, (unknown, value) in itertools.product(system.balances.values(), short):
        if poly.degree(balance, unknown) > 0:
            add_solved(poly.substituted(balance, unknown, value.top, value.bottom), None)
    options.sort(key=lambda o: (ring.sign(o[1]) <= 0, not o[2], 0 if o[2] else ring.length([o[1]]), o[0]))
    uses = [set(ring.unknowns_in(value)) for _, value, _ in options]
    steps: dict[int, Ratio] = {}
    while len(steps) < len(found.values):
        known = {*steps, found.root}
        ready = (o for o, used in zip(options, uses, strict=True) if o[0] not in known and used <= known)
        unknown, steps[unknown], _ = next(ready)
    return Reduced(ring, steps, found.root, found.polynomial, system.forces)
