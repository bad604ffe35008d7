"""Split a polynomial system into triangular chains, each solved one unknown at a time.

The method is elimination by pseudo-division (Wang 1993), with every equation factored at every step.
Each split is into "this is zero" and "this is not", so every solution lies in exactly one chain.
Variables past the unknowns are parameters. A polynomial in them alone is taken to be non-zero and is
listed as a guard: the chains hold for all parameter values at which no guard is zero. A guard that would
be a vast resultant is kept as the two polynomials that must have no common root.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.polynomials import Polynomial

Alternatives = list[Polynomial]
"""The irreducible factors of an equation. It holds where one of them is zero."""


@dataclass(frozen=True)
class Link:
    """An equation for one unknown, in terms of earlier ones. Its leading coefficient is not zero."""

    unknown: int
    equation: Polynomial
    coefficients: list[Polynomial]


@dataclass(frozen=True)
class Chain:
    """Solutions at which the unknowns of `zero` vanish and no others do, nor any of `nonzero`."""

    zero: frozenset[int]
    free: tuple[int, ...]
    links: tuple[Link, ...]
    nonzero: tuple[Polynomial, ...]


@dataclass(frozen=True)
class _Branch:
    equations: list[Alternatives]
    assumed: tuple[Polynomial, ...] = ()
    known_nonzero: list[Polynomial] = field(default_factory=list)
    zero: frozenset[int] = frozenset()
    present: frozenset[int] = frozenset()
    links: tuple[Link, ...] = ()
    eliminating: int | None = None


@dataclass
class Elimination:
    """The first `unknowns` variables are sought. All variables but the `signed` are never negative."""

    unknowns: int
    signed: frozenset[int]
    deadline: Deadline
    guards: list[Polynomial] = field(default_factory=list)
    coprime: list[tuple[Link, Polynomial]] = field(default_factory=list)

    def chains(self, equations: Iterable[Polynomial], nonzero: Iterable[Polynomial]) -> list[Chain]:
        """Chains that hold all the non-negative solutions. They may hold negative and complex ones too."""
        return list(self._search(_assume(_Branch(_factored(equations)), poly.distinct_factors(nonzero))))

    def _search(self, start: _Branch) -> Iterator[Chain]:
        waiting = [start]
        while waiting:
            self.deadline.check()
            branch = self._without_impossible_factors(waiting.pop())
            if not all(branch.equations):
                continue
            if len(branch.zero | branch.present) < self.unknowns:
                waiting += self._split_face(branch)
            elif any(len(alternatives) > 1 for alternatives in branch.equations):
                waiting += _split_factors(branch)
            elif self._is_overdetermined(branch):
                continue
            elif branch.equations:
                waiting += self._eliminate(branch)
            else:
                yield from self._finish(branch)

    def _is_overdetermined(self, branch: _Branch) -> bool:
        """Two irreducible equations in one and the same unknown have no common root, save by accident."""
        alone: dict[int, Link] = {}
        for equation in sorted((equation for (equation,) in branch.equations), key=len):
            unknown, *others = self._unknowns_of(equation)
            if others or poly.degree(equation, unknown) < 3:
                continue
            if unknown in alone:
                self.coprime.append((alone[unknown], equation))
                return True
            alone[unknown] = Link(unknown, equation, poly.coefficients(equation, unknown))
        return False

    def _finish(self, branch: _Branch) -> Iterator[Chain]:
        """Set apart the singular points of a continuum: they may be real where nothing near them is."""
        free = tuple(sorted(branch.present - {link.unknown for link in branch.links}))
        equations = [link.equation for link in branch.links]
        for link in branch.links if free else ():
            if len(link.coefficients) > 2:
                slope = link.equation.derivative(link.unknown)
                singular = _Branch(_factored([*equations, slope]), zero=branch.zero, present=branch.present)
                yield from self._search(_assume(singular, branch.assumed))
                branch = _assume(branch, poly.factors(slope))
        yield Chain(branch.zero, free, branch.links[::-1], branch.assumed)

    def _unknowns_of(self, polynomial: Polynomial) -> list[int]:
        return [variable for variable in poly.variables(polynomial) if variable < self.unknowns]

    def _can_vanish(self, branch: _Branch, factor: Polynomial) -> bool:
        used = poly.variables(factor)
        if factor in branch.known_nonzero or (len(factor) == 1 and used[0] in branch.present):
            return False
        nonnegative = set(used) - self.signed
        positive = {v for v in nonnegative if v >= self.unknowns or v in branch.present}
        if poly.has_fixed_sign(factor, positive, nonnegative):
            return False
        if self._unknowns_of(factor):
            return True
        if factor not in self.guards:
            self.guards.append(factor)
        return False

    def _without_impossible_factors(self, branch: _Branch) -> _Branch:
        kept: list[Alternatives] = []
        for alternatives in branch.equations:
            possible = [factor for factor in alternatives if self._can_vanish(branch, factor)]
            if not possible:
                return replace(branch, equations=[[]])
            if possible not in kept:
                kept.append(possible)
        return replace(branch, equations=kept)

    def _split_face(self, branch: _Branch) -> list[_Branch]:
        """Decide for one more unknown whether it is zero. One with a short equation fails soonest."""
        undecided = [v for v in range(self.unknowns) if v not in branch.zero | branch.present]
        shortest_first = sorted(branch.equations, key=lambda alternatives: sum(map(len, alternatives)))
        in_use = (v for alternatives in shortest_first for f in alternatives for v in poly.variables(f))
        unknown = next((v for v in in_use if v in undecided), undecided[0])
        return [replace(branch, present=branch.present | {unknown}), _on_face(branch, unknown)]

    def _eliminate(self, branch: _Branch) -> list[_Branch]:
        """Divide the other equations by one. Where its leading coefficient is zero is a case apart."""
        link = self._pivot(branch)
        others = [alternatives for alternatives in branch.equations if alternatives != [link.equation]]
        leading, power = link.coefficients[-1], len(link.coefficients) - 1
        doubtful = [factor for factor in poly.factors(leading) if self._can_vanish(branch, factor)]
        regular = _pseudo_reduce(_assume(replace(branch, equations=others), doubtful), link)
        if any(poly.degree(f, link.unknown) > 0 for alternatives in regular.equations for f in alternatives):
            regular = replace(
                regular, equations=[*regular.equations, [link.equation]], eliminating=link.unknown
            )
        else:
            regular = replace(regular, links=(*branch.links, link), eliminating=None)
        if not doubtful:
            return [regular]
        lower = link.equation - leading * leading.context().gen(link.unknown) ** power
        return [
            replace(branch, equations=[*others, doubtful, *_factored([lower])], eliminating=None),
            regular,
        ]

    def _pivot(self, branch: _Branch) -> Link:
        """The equation and unknown whose elimination promises the least growth."""
        equations = [equation for (equation,) in branch.equations]
        degrees = [equation.degrees() for equation in equations]
        choices = [
            (powers[unknown], len(equation), sum(other[unknown] for other in degrees), index, unknown)
            for index, (equation, powers) in enumerate(zip(equations, degrees, strict=True))
            for unknown in self._unknowns_of(equation)
        ]
        first = None
        for power, *_, index, unknown in sorted(choices):
            link = Link(unknown, equations[index], poly.coefficients(equations[index], unknown))
            if power == 1 and self._is_plainly_nonzero(link.coefficients[1]):
                return link
            if first is None and branch.eliminating in (None, unknown):
                first = link
        if first is None:
            return self._pivot(replace(branch, eliminating=None))
        return first

    def _is_plainly_nonzero(self, polynomial: Polynomial) -> bool:
        positive = set(poly.variables(polynomial)) - self.signed
        return not self._unknowns_of(polynomial) or poly.has_fixed_sign(polynomial, positive)


def _factored(equations: Iterable[Polynomial]) -> list[Alternatives]:
    return [poly.factors(equation) for equation in equations if not equation.is_zero()]


def _assume(branch: _Branch, nonzero: Iterable[Polynomial]) -> _Branch:
    added = [factor for factor in nonzero if factor not in branch.known_nonzero]
    return replace(branch, assumed=(*branch.assumed, *added), known_nonzero=branch.known_nonzero + added)


def _split_factors(branch: _Branch) -> list[_Branch]:
    alternatives = min((a for a in branch.equations if len(a) > 1), key=len)
    others = [other for other in branch.equations if other is not alternatives]
    ordered = sorted(alternatives, key=len)
    return [
        _assume(replace(branch, equations=[*others, [factor]]), ordered[:index])
        for index, factor in enumerate(ordered)
    ]


def _on_face(branch: _Branch, unknown: int) -> _Branch:
    return replace(_rewrite(branch, lambda p: p.subs({unknown: 0}), unknown, 1), zero=branch.zero | {unknown})


def _pseudo_reduce(branch: _Branch, link: Link) -> _Branch:
    unknown = link.equation.context().gen(link.unknown)
    branch = replace(branch, known_nonzero=[*branch.known_nonzero, unknown])
    return _rewrite(
        branch,
        lambda p: poly.remainder(p, link.unknown, link.coefficients),
        link.unknown,
        len(link.coefficients) - 1,
    )


def _rewrite(
    branch: _Branch, rewrite: Callable[[Polynomial], Polynomial], unknown: int, power: int
) -> _Branch:
    """Apply `rewrite` to every polynomial that has at least this power of the unknown."""

    def new_factors(old: list[Polynomial]) -> list[Polynomial] | None:
        changed = [rewrite(factor) for factor in old if poly.degree(factor, unknown) >= power]
        if any(polynomial.is_zero() for polynomial in changed):
            return None
        kept = [factor for factor in old if poly.degree(factor, unknown) < power]
        return kept + [factor for factor in poly.distinct_factors(changed) if factor not in kept]

    nonzero = new_factors(branch.known_nonzero)
    if nonzero is None:
        return replace(branch, equations=[[]])
    equations = [new for old in branch.equations if (new := new_factors(old)) is not None]
    return replace(branch, equations=equations, known_nonzero=nonzero)
