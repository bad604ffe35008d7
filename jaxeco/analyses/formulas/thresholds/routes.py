"""R0 and invasion numbers as sums over routes of infection.

They are spectral radii of F V⁻¹ (van den Driessche and Watmough 2002). Classes whose new infections come in
fixed shares are one type, which leaves the small matrix of Diekmann, Heesterbeek and Roberts (2010). Its
irreducible blocks are the strains.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.parts import Inequality, Number, Route, Threshold, Transmission
from jaxeco.analyses.formulas.reduction.site import Power, Site, weight
from jaxeco.analyses.formulas.symbolic import linear_systems
from jaxeco.analyses.formulas.symbolic.glossary import subscripted
from jaxeco.analyses.formulas.symbolic.minors import Minors
from jaxeco.analyses.formulas.symbolic.named_ring import OUTFLOWS
from jaxeco.model import expressions as ex

LONGEST_TIME = 9
"""In symbols. A longer mean time in a class gets a name."""
MOST_PATHS = 3


@dataclass(frozen=True)
class _Type:
    """New infections go into the classes in these `shares`. `rates` has those that each class causes."""

    shares: list[Ratio]
    rates: list[Ratio]


def threshold(
    site: Site, gains: Sequence[Expr], classes: list[int], name: str
) -> tuple[Threshold, list[Power]] | None:
    """For these infected states, all absent. None where F or V plainly has an entry of the wrong sign."""
    ode, ring = site.ode, site.ring
    rates = dict(zip(site.model.infected, gains, strict=True))
    F = [[site.at(rates[i].diff(ode.states[j])) for j in classes] for i in classes]
    V = [
        [gain - site.at(sympy.Add(*ode.jacobian_terms[i][j])) for j, gain in zip(classes, row, strict=True)]
        for i, row in zip(classes, F, strict=True)
    ]
    V = [
        [_outflow(site, entry) if i == j else entry for j, entry in enumerate(row)] for i, row in enumerate(V)
    ]
    transfers = [-entry for i, row in enumerate(V) for j, entry in enumerate(row) if i != j]
    signed = [entry for entry in [*itertools.chain(*F), *transfers] if entry]
    pivots = linear_systems.leading_minors(V, ring.one)
    if not all(pivots) or any(site.sign(value) < 0 for value in [*signed, *pivots]):
        return None
    builder = _Builder(site, classes, F, V)
    numbers, powers = builder.numbers(name)
    values = [number.name for number in numbers]
    radius = None if any(number.below_one for number in numbers) else _greatest(values)
    whole = numbers[0].name if len(numbers) == 1 else ode.glossary.new(name)
    if len(numbers) != 1 and radius is not None:
        ode.glossary.definitions[whole] = radius
    found = Threshold(
        name=whole,
        classes=builder.names,
        gains={ode.model.states[i]: rates[i] for i in classes},
        F=[[ring.written(site.short(entry)) for entry in row] for row in F],
        V=[[ring.written(site.short(entry)) for entry in row] for row in V],
        numbers=numbers,
        has_formula=radius is not None,
        provided=_unproved(site, signed),
        leaving=_unproved(site, pivots),
    )
    return found, powers


def _unproved(site: Site, values: list[Ratio]) -> list[Inequality]:
    return list(dict.fromkeys(site.condition(value) for value in values if not site.sign(value)))


def _outflow(site: Site, entry: Ratio) -> Ratio:
    ring = site.ring
    if not site.has_names or not entry:
        return entry
    whole = ring.expanded(entry, keep=[i for i, v in enumerate(ring.variables) if v.values is None])
    return ring.name(whole, OUTFLOWS) if len(whole.top) > 1 and ring.sign(whole) > 0 else entry


def _greatest(values: Sequence[Expr]) -> Expr:
    return ex.Greatest(*values, evaluate=False) if len(values) > 1 else next(iter(values), sympy.S.Zero)


class _Builder:
    def __init__(self, site: Site, classes: list[int], F: list[list[Ratio]], V: list[list[Ratio]]) -> None:
        self.site, self.ring, self.V = site, site.ring, V
        self.names = [site.ode.model.states[index] for index in classes]
        self.types = _types(site, F)
        self.times = [self._times(each) for each in self.types]

    def _times(self, kind: _Type) -> list[Ratio]:
        """The mean time that a new case spends in each class."""

        def kept(place: int, value: Ratio) -> Ratio:
            value = self.ring.tidied(value) if value else value
            start = self._entered(kind)[:1] * (len(self.types) > 1)
            is_long = value and weight(value) > LONGEST_TIME and self.site.has_names
            return self.ring.define(value, subscripted("T", self.names[place], *start)) if is_long else value

        return linear_systems.solve(self.V, kind.shares, kept)

    def _entered(self, kind: _Type) -> list[str]:
        return [name for name, share in zip(self.names, kind.shares, strict=True) if share]

    def _terms(self, target: int, source: int) -> dict[int, Ratio]:
        """By the class in which they are caused: the new cases of one type that a case of another causes."""
        products = enumerate(map(Ratio.__mul__, self.types[target].rates, self.times[source]))
        return {place: self.site.short(value) for place, value in products if value}

    def numbers(self, name: str) -> tuple[list[Number], list[Power]]:
        count = len(self.types)
        terms = [[self._terms(target, source) for source in range(count)] for target in range(count)]
        strains = sorted(b for b in linear_systems.blocks(terms) if len(b) > 1 or terms[b[0]][b[0]])  # type: ignore[arg-type]
        numbers, powers = [], []
        for index, strain in enumerate(strains, 1):
            wanted = name if len(strains) == 1 else f"{name}{'' if name == 'R0' else '_'}{index}"
            number, power = self._number(matrices.submatrix(terms, strain), strain, wanted)
            numbers.append(number)
            powers += [power] if power else []
        return numbers, powers

    def _number(
        self, terms: list[list[dict[int, Ratio]]], strain: list[int], wanted: str
    ) -> tuple[Number, Power | None]:
        ring, glossary = self.ring, self.site.ode.glossary
        entered = [self._entered(self.types[kind]) for kind in strain]
        classes = [name for names in entered for name in names]
        if len(strain) == 1:
            value, transmission = self._transmission(
                terms[0][0], strain[0], strain[0], wanted, has_named_routes=True
            )
            return Number(transmission.name, classes, [transmission]), Power(transmission.name, 1, value)
        matrix, transmissions = [[ring.zero] * len(strain) for _ in strain], []
        for (i, target), (j, source) in itertools.product(enumerate(strain), repeat=2):
            if terms[i][j]:
                label = subscripted("R", entered[i][0], entered[j][0])
                matrix[i][j], transmission = self._transmission(
                    terms[i][j], target, source, label, has_named_routes=False
                )
                transmissions.append(transmission)
        rows = [list(map(ring.written, row)) for row in matrix]
        if (found := self._radius(matrix)) is None:
            return Number(glossary.new(wanted), classes, transmissions, rows, self._below_one(rows)), None
        radius, exponent, power = found
        name = glossary.define(wanted, radius)
        return Number(name, classes, transmissions, rows), Power(name, exponent, power) if power else None

    def _transmission(
        self, terms: dict[int, Ratio], target: int, source: int, wanted: str, has_named_routes: bool
    ) -> tuple[Ratio, Transmission]:
        ring, glossary, routes = self.ring, self.site.ode.glossary, []
        for place, term in terms.items():
            written = ring.written(term)
            if has_named_routes and len(terms) > 1:
                written = glossary.define(subscripted("R", self.names[place]), written)
            paths = list(itertools.islice(self._paths(self.types[source], [place]), MOST_PATHS + 1))
            routes.append(Route(written, self.names[place], paths if len(paths) <= MOST_PATHS else []))
        name = glossary.define(wanted, ex.sum_of(*(route.value for route in routes)))
        value = ring.define(self.site.total(list(terms.values())), name)
        return value, Transmission(
            name, self._entered(self.types[target]), self._entered(self.types[source]), routes
        )

    def _paths(self, kind: _Type, path: list[int]) -> Iterator[list[str]]:
        """The ways from infection to the first class of the path, with no class twice."""
        if kind.shares[path[0]]:
            yield [self.names[place] for place in path]
        for place, transfer in enumerate(self.V[path[0]]):
            if transfer and place not in path:
                yield from self._paths(kind, [place, *path])

    def _radius(self, matrix: list[list[Ratio]]) -> tuple[Expr, int, Ratio | None] | None:
        """The largest eigenvalue, and a power of it that is rational. None if there is no closed form."""
        ring = self.ring
        try:
            parts = matrices.characteristic([[entry or None for entry in row] for row in matrix], ring.one)
        except TooLarge:
            return None
        # Separable mixing leaves a low rank, which the names hide.
        parts = [
            ring.zero if len(p.top) > 1 and not ring.with_numbers(self._spelled(p).top) else p for p in parts
        ]
        parts = list(itertools.dropwhile(lambda part: not part, parts))
        powers = [k for k, part in enumerate(parts) if part]
        step = math.gcd(*powers)
        root = sympy.Rational(1, step)
        if len(parts) == step + 1:
            return ex.power_of(ring.written(-parts[0]), root), step, -parts[0]
        if len(parts) != 2 * step + 1:
            return None
        trace, four = -parts[step], ring.constant(4)
        if len(matrix) == 2:
            gap, product = (
                ring.written(matrix[0][0] - matrix[1][1]),
                ring.written(four * matrix[0][1] * matrix[1][0]),
            )
        else:
            gap, product = ring.written(trace), ring.written(-four * parts[0])
        gap = -gap if (-gap).is_Symbol else gap
        square = ex.sum_of(ex.power_of(gap, 2), product)
        top = ex.sum_of(ring.written(trace), ex.power_of(square, sympy.S.Half))
        return ex.power_of(ex.product_of(top, ex.power_of(sympy.Integer(2), -1)), root), 1, None

    def _spelled(self, value: Ratio) -> Ratio:
        """Far enough for its value at the random parameters to show a tie."""
        ring = self.ring
        if not ring.unknowns_in(value):
            return value
        try:
            return ring.expanded(
                value, keep=[i for i, v in enumerate(ring.variables) if v.values or i in ring.totals]
            )
        except TooLarge:
            ring.deadline.check()
            return value

    def _below_one(self, rows: list[list[Expr]]) -> list[Inequality]:
        """The radius of K is below one just where the leading principal minors of I − K are positive."""
        glossary = self.site.ode.glossary
        rest = [
            [ex.sum_of(sympy.Integer(i == j), ex.negative_of(e)) for j, e in enumerate(row)]
            for i, row in enumerate(rows)
        ]
        minors = (Minors.of(k, [row[:k] for row in rest[:k]]) for k in range(1, len(rows) + 1))
        return [Inequality(glossary.define(("D", "M", "G"), minor), sympy.S.Zero) for minor in minors]


def _types(site: Site, F: list[list[Ratio]]) -> list[_Type]:
    groups: list[list[int]] = []
    for index, row in enumerate(F):
        if any(row):
            alike = next((group for group in groups if _is_multiple(row, F[group[0]])), None)
            groups.append([index]) if alike is None else alike.append(index)
    types = []
    for group in groups:
        rates = [
            site.ring.tidied(t) if (t := site.total([F[i][j] for i in group])) else t for j in range(len(F))
        ]
        if not any(rates):
            raise TooLarge("the new infections cancel")
        column = next(j for j, rate in enumerate(rates) if rate)
        types.append(
            _Type(
                [F[i][column] / rates[column] if i in group else site.ring.zero for i in range(len(F))], rates
            )
        )
    return types


def _is_multiple(row: list[Ratio], other: list[Ratio]) -> bool:
    ratios = {str(a / b) if a and b else None for a, b in zip(row, other, strict=True) if a or b}
    return len(ratios) == 1 and None not in ratios
