"""Stability in named parts, block by block of the Jacobian.

Absent infected classes are judged by their reproduction numbers. A compartmental block, whose columns add up
to losses, is stable. Any other gets the conditions of Liénard and Chipart in the names of its coefficients.
"""

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.equilibria.existence import times_power
from jaxeco.analyses.formulas.equilibria.stability import hurwitz_matrix, hurwitz_tests
from jaxeco.analyses.formulas.parts import Inequality, Linearisation, MinorBlock, Stability, Threshold
from jaxeco.analyses.formulas.reduction.site import Site, Summands
from jaxeco.analyses.formulas.symbolic import linear_systems
from jaxeco.analyses.formulas.symbolic.minors import Minors
from jaxeco.analyses.formulas.symbolic.simplification import term_count
from jaxeco.model import expressions as ex

LARGEST_EXPANDED = 4
"""A larger block has its coefficients, and its Hurwitz determinants, stated as minors."""
LONGEST_COEFFICIENT = 20
LONGEST_PROOF = 200_000


def stability(site: Site, invaders: Threshold | None) -> Stability:
    return _Judge(site, invaders).verdict()


def _reduced(site: Site) -> tuple[list[int], list[list[Summands]]]:
    """Each fixed total takes a state away."""
    rows = [
        [site.with_outflow(e, i) if i == j else e for j, e in enumerate(row)]
        for i, row in enumerate(site.summands)
    ]
    fixed = site.model.conserved(site.ring)
    for state, (weights, _) in fixed.items():
        shares = [-weight / weights[state] for weight in weights]
        rows = [
            [e + [s * term for term in row[state]] for e, s in zip(row, shares, strict=True)] for row in rows
        ]
    kept = [state for state in range(site.ode.size) if state not in fixed]
    return kept, matrices.submatrix(rows, kept)


class _Judge:
    def __init__(self, site: Site, invaders: Threshold | None) -> None:
        self.site, self.ring, self.glossary = site, site.ring, site.ode.glossary
        self.invaders = invaders if invaders and not invaders.provided else None
        kept, entries = _reduced(site)
        self.states = [site.ode.model.states[state] for state in kept]
        self.matrix = [list(map(site.total, row)) for row in entries]
        self.rows = [list(map(self._written, row)) for row in entries]
        self.variable = ex.symbol(site.ode.unused_name("lambda", "xi", "zeta", "z", "nu"))
        self.conditions: list[Inequality] = []
        self.is_possible = True
        self.linear = Linearisation(self.rows, [], [], {}, self.variable, self.states)

    def _written(self, entry: Summands) -> Expr:
        total = self.site.total(entry)
        if len(total.top) <= 2 and (
            len(entry) == 1 or (len(total.bottom) == 1 and not self.ring.unknowns_in(total.bottom))
        ):
            return self.ring.written(self.site.short(total))
        return self.ring.written_sum(list(map(self.site.short, filter(None, entry))))

    def verdict(self) -> Stability:
        classes = self.invaders.classes if self.invaders else []
        blocks = sorted(linear_systems.blocks(self.matrix), key=lambda block: (len(block), block))
        settled = [b for b in blocks if all(self.states[place] in classes for place in b)]
        if self.invaders and sum(map(len, settled)) == len(classes):
            self.conditions += self.invaders.conditions
            self.linear.by_threshold.extend(classes)
            blocks = [block for block in blocks if block not in settled]
        for block in blocks:
            self.ring.deadline.check()
            self._add(block)
        conditions = list(dict.fromkeys(self.conditions)) if self.is_possible else None
        return Stability(conditions, False, self.linear)

    def _add(self, block: list[int]) -> None:
        matrix = matrices.submatrix(self.matrix, block)
        if len(block) == 1:
            self.linear.eigenvalues.append(self.rows[block[0]][block[0]])
            self._require(-matrix[0][0], None)
        elif self._is_compartmental(matrix):
            self.linear.compartmental.append([self.states[place] for place in block])
        else:
            self._add_polynomial(block, matrix)

    def _require(self, value: Ratio | None, named: Inequality | None) -> None:
        """That a quantity be positive. It is None if it was too long to form."""
        if value is not None and not self.site.forms(value)[-1]:
            raise TooLarge("an eigenvalue has no real part, so that the linearisation does not decide")
        sign = 0 if value is None else self.site.sign(value)
        self.is_possible &= sign >= 0
        if not sign:
            self.conditions.append(named or self.site.condition(value))  # type: ignore[arg-type]

    def _is_compartmental(self, matrix: list[list[Ratio]]) -> bool:
        """An irreducible one is stable if some column adds up to a loss and none to a gain."""
        site = self.site
        if any(
            entry and site.sign(entry) <= 0
            for i, row in enumerate(matrix)
            for j, entry in enumerate(row)
            if i != j
        ):
            return False
        sums = [self.ring.expanded(site.total(list(column))) for column in zip(*matrix, strict=True)]
        return any(sums) and all(site.sign(total) < 0 for total in sums if total)

    def _add_polynomial(self, block: list[int], matrix: list[list[Ratio]]) -> None:
        degree, values = len(block), self._coefficients(matrix)
        names = self._names(("a", "c", "p", "h", "A", "B", "C"), degree)
        is_short = values is not None and all(len(value.top) <= LONGEST_COEFFICIENT for value in values)
        if is_short:
            definitions = [self.ring.written(self.site.short(value)) for value in values]  # type: ignore[union-attr]
        else:
            negated = [list(map(ex.negative_of, row)) for row in matrices.submatrix(self.rows, block)]
            definitions = [Minors.of(order, negated) for order in range(1, degree + 1)]
        self.linear.coefficients.update(zip(names, definitions, strict=True))
        powers = enumerate([sympy.S.One, *names])
        self.linear.polynomials.append(
            ex.sum_of(*(times_power(name, self.variable, degree - k) for k, name in powers))
        )
        if degree <= LARGEST_EXPANDED:
            determinants = {}
            for test, named in hurwitz_tests(names, self.ring.deadline):
                is_small = (
                    values and sum(map(term_count, values)) ** int(test.top.total_degree()) < LONGEST_PROOF
                )
                self._require(test.evaluate(values, self.ring.constant) if is_small else None, named)
        else:
            determinants = self._add_determinants(names, matrix)
        if not is_short:
            self.linear.minors.append(
                MinorBlock([self.states[place] for place in block], names, determinants)
            )

    def _add_determinants(self, names: list[Expr], matrix: list[list[Ratio]]) -> dict[Expr, int]:
        degree, letters = len(names), [sympy.S.One, *names]
        every = self._names(("H", "D", "Delta", "G"), degree)
        orders = {every[order - 1]: order for order in range(degree - 1, 1, -2)[::-1]}
        for name, order in orders.items():
            self.linear.coefficients[name] = Minors.of(order, hurwitz_matrix(letters, order, sympy.S.Zero))
        if not (trace := self.site.total([row[i] for i, row in enumerate(matrix)])):
            self._require(trace, None)
        tested = [*names[:1] * (degree % 2 == 0), *names[::-2][::-1], *orders]
        self.conditions += [Inequality(name, sympy.S.Zero) for name in tested]
        return orders

    def _coefficients(self, matrix: list[list[Ratio]]) -> list[Ratio] | None:
        """From the second highest power down."""
        if len(matrix) > LARGEST_EXPANDED:
            return None
        try:
            return matrices.characteristic(
                [[entry or None for entry in row] for row in matrix], self.ring.one
            )[-2::-1]
        except TooLarge:
            self.ring.deadline.check()
            return None

    def _names(self, letters: tuple[str, ...], count: int) -> list[Expr]:
        """They belong to this equilibrium alone."""
        used = {str(name).rstrip("0123456789") for name in self.linear.coefficients}
        letter = self.site.ode.unused_name(*(c for c in (*letters, "Q", "U", "W", "Y", "Z") if c not in used))
        names = [ex.symbol(f"{letter}{index}") for index in range(1, count + 1)]
        self.glossary.reserve(names, is_local=True)
        return names
