"""Families of equilibria as the parameters vary, from the triangular systems of an elimination."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from flint import fmpq
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.chains import Chain, Link
from jaxeco.algebra.points import Solution, solutions
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.symbolic.domain import Domain
from jaxeco.analyses.formulas.symbolic.simplification import term_count

MOST_TERMS = 4000


@dataclass(frozen=True)
class Inverse:
    """A state that comes from undoing a function. That needs each of `needs` to be positive."""

    value: Expr
    uses: frozenset[int]
    needs: tuple[Ratio, ...]


@dataclass(frozen=True)
class Branch:
    """Each state is zero, has a rational value, is a root of a polynomial, or is an inverse.

    Values and polynomials use no state that has a value. `generic` holds the complex solutions at
    random parameters: what is zero at all of those is zero on the branch.
    """

    domain: Domain
    zero: frozenset[int]
    values: Mapping[int, Ratio] = field(default_factory=dict)
    roots: Mapping[int, Polynomial] = field(default_factory=dict)
    inverses: Mapping[int, Inverse] = field(default_factory=dict)
    generic: tuple[Solution, ...] = ()

    @property
    def solved(self) -> set[int]:
        return {*self.zero, *self.values, *self.roots, *self.inverses} & set(range(self.domain.size))

    def explicit(self, value: Ratio) -> Ratio:
        for unknown, known in self.values.items():
            value = _substituted(value, unknown, known)
        return value

    def explicit_if_small(self, value: Ratio) -> Ratio | None:
        try:
            return self.explicit(value)
        except TooLarge:
            self.domain.deadline.check()
            return None

    def parameter_values(self, root: int) -> list[tuple[int, Ratio]]:
        """A root's polynomial solved for a parameter, which often shows what a condition means."""
        found, polynomial, signs = [], self.roots[root], self.domain.signs
        for variable in poly.variables(polynomial):
            if variable in signs.positive and poly.degree(polynomial, variable) == 1:
                rest, slope = poly.coefficients(polynomial, variable)
                found += [(variable, Ratio.of(-rest, slope))] if signs.termwise(slope) else []
        return sorted(found, key=lambda pair: term_count(pair[1]))[:2]

    def other_forms(self, value: Ratio) -> list[Ratio]:
        """Of an explicit value. Only roots that it holds are used, since only they are known to be real."""
        forms = []
        for root in self.roots if term_count(value) < MOST_TERMS / 40 else ():
            if root in poly.variables(value.top) + poly.variables(value.bottom):
                top, bottom = (self._with_lower_powers(part, root) for part in (value.top, value.bottom))
                forms.append(top / bottom)
                forms += [_substituted(value, *pair) for pair in self.parameter_values(root)]
        return forms

    def _with_lower_powers(self, polynomial: Polynomial, root: int) -> Ratio:
        """With x² replaced by its value, if that is all that the root's polynomial says."""
        first, *middle, last = poly.coefficients(self.roots[root], root)
        if any(middle):
            return Ratio.of(polynomial)
        parts, period = list(map(Ratio.of, poly.coefficients(polynomial, root))), len(middle) + 1
        sums = [poly.horner(parts[k::period], Ratio.of(-first, last)) for k in range(min(period, len(parts)))]
        return poly.horner(sums, self.domain.variable(root))

    def is_zero(self, value: Ratio) -> bool:
        if self.generic:
            return not any(solution.value(value.top) for solution in self.generic)
        return not self.explicit(Ratio.of(value.top))

    def solving(self, unknown: int, factor: Polynomial) -> "Branch":
        """Where an irreducible factor is zero."""
        if poly.degree(factor, unknown) > 1:
            return replace(self, roots={**self.roots, unknown: factor})
        rest, slope = poly.coefficients(factor, unknown)
        value = Ratio.of(-rest, slope)
        earlier = {other: _substituted(known, unknown, value) for other, known in self.values.items()}
        return replace(self, values=earlier | {unknown: value})


@dataclass(frozen=True)
class Unsolved:
    """Equilibria with no formula: `branch` as far as it goes, and the equations that remain."""

    branch: Branch
    equations: list[Polynomial]
    reason: str


def _substituted(value: Ratio, unknown: int, known: Ratio) -> Ratio:
    above, below = (max(0, poly.degree(part, unknown)) for part in (value.top, value.bottom))
    if not above and not below:
        return value
    growth = term_count(known)
    if term_count(value) * growth ** min(max(above, below), 3) > 400 * MOST_TERMS:
        raise TooLarge("the formulas grew too long")
    top, bottom = (
        poly.substituted(part, unknown, known.top, known.bottom) for part in (value.top, value.bottom)
    )
    if len(top) + len(bottom) > MOST_TERMS:
        raise TooLarge("the formulas grew too long")
    return Ratio.of(
        top * known.bottom ** max(0, below - above), bottom * known.bottom ** max(0, above - below)
    )


def embedded(domain: Domain, chain: Chain, generators: tuple[Expr, ...]) -> Chain:
    """A chain in the ring of `generators`, in that of the domain."""
    images = [domain.ring.ratio(generator).top for generator in generators]

    def there(polynomial: Polynomial) -> Polynomial:
        return polynomial.compose(*images, ctx=domain.ring.context)

    links = [
        Link(link.unknown, there(link.equation), list(map(there, link.coefficients))) for link in chain.links
    ]
    return Chain(chain.zero, chain.free, tuple(links), tuple(map(there, chain.nonzero)))


def of_chain(domain: Domain, chain: Chain) -> list[Branch]:
    generator = random.Random(0)
    others = [*chain.free, *range(domain.size, len(domain.ring.generators))]
    given = {variable: fmpq(generator.getrandbits(36), 1 << 35) for variable in others}
    generic = tuple(solutions(chain, given, domain.deadline))
    found = [Branch(domain, chain.zero, generic=generic)] if generic else []
    for link in chain.links:
        found = [longer for branch in found for longer in _extended(branch, link)]
    return found


def _extended(branch: Branch, link: Link) -> Iterator[Branch]:
    """A link may factor once the earlier values are put in, and a factor may be a false root."""
    for factor, _ in poly.factorization(branch.explicit(Ratio.of(link.equation)).top)[1]:
        generic = tuple(solution for solution in branch.generic if not solution.value(factor))
        if generic and poly.degree(factor, link.unknown) > 0:
            yield replace(branch.solving(link.unknown, factor), generic=generic)
