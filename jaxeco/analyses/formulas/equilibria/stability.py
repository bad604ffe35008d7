"""When the equilibria of a branch are stable.

The Jacobian is split into diagonal blocks. Each factor of their characteristic polynomials is judged by the
Routh–Hurwitz criterion, in the shorter form of Liénard and Chipart (1914).
"""

from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.rational_functions import Ratio, Ring
from jaxeco.analyses.formulas.equilibria.branches import Branch
from jaxeco.analyses.formulas.equilibria.constraints import SHORT, Constraint
from jaxeco.analyses.formulas.equilibria.existence import times_power
from jaxeco.analyses.formulas.parts import Inequality, Linearisation
from jaxeco.analyses.formulas.symbolic.signs import SignCondition
from jaxeco.analyses.formulas.symbolic.simplification import Writer, size, term_count
from jaxeco.model import expressions as ex

LARGEST_BLOCK = 7
MOST_TERMS = 400
MOST_PRODUCTS = 300_000

Summands = list[Ratio]


@dataclass(frozen=True)
class Spectrum:
    """`constraints` hold just where no real part is positive. With `is_neutral`, one is zero."""

    written: Linearisation
    constraints: list[Constraint]
    is_neutral: bool


def spectrum(branch: Branch) -> Spectrum | None:
    """None where the rates have no derivative."""
    entries = _reduced_jacobian(branch)
    if entries is None:
        return None
    domain = branch.domain
    matrix = [[matrices.total([domain.zero, *entry]) for entry in row] for row in entries]
    rows = [[domain.shortest(entry) for entry in row] for row in entries]
    diagonal = {str(matrix[i][i]): rows[i][i] for i in range(len(rows))}
    eigenvalues, polynomials, named, constraints, is_neutral = [], [], dict[Expr, Expr](), [], False
    for parts in sorted(characteristic_factors(branch, matrix), key=len):
        names = _coefficient_names(branch, len(parts) - 1, named)
        is_symmetric = not any(parts[-2::-2])
        if len(parts) == 2:
            eigenvalues.append(shorter_form(branch, -parts[0], diagonal.get(str(-parts[0]))))
        else:
            polynomials.append(_written(branch, parts, names, named))
        # The roots of an even polynomial are all imaginary just when it is stable with its derivative added.
        slope = [part * domain.ring.constant(k) for k, part in enumerate(parts)][1:]
        judged = [a + b for a, b in zip(parts, [*slope, domain.zero], strict=True)] if is_symmetric else parts
        constraints += _hurwitz(branch, judged, [] if is_symmetric or len(parts) == 2 else names, named)
        is_neutral |= is_symmetric
    return Spectrum(
        Linearisation(rows, eigenvalues, polynomials, named, domain.eigenvalue), constraints, is_neutral
    )


def shorter_form(branch: Branch, value: Ratio, written: Expr | None = None) -> Expr:
    """In the parameters alone, unless that is much longer than the value as it is `written`."""
    writer, explicit = branch.domain.writer, branch.explicit_if_small(value)
    forms = (
        [writer.ratio(explicit)]
        if explicit is not None and term_count(explicit) <= 12 + 2 * term_count(value)
        else []
    )
    forms.append(writer.ratio(value) if written is None else written)
    return forms[0] if size(forms[0]) <= max(SHORT / 2, size(forms[-1])) else forms[-1]


def _reduced_jacobian(branch: Branch) -> list[list[Summands]] | None:
    """Each fixed total takes a state away."""
    domain, ode = branch.domain, branch.domain.ode
    slopes = [[[ode.on_face(term, branch.zero) for term in e] for e in row] for row in ode.jacobian_terms]
    if any(ex.has_no_value(term) for row in slopes for entry in row for term in entry):
        return None
    full = [[list(map(domain.ring.ratio, entry)) for entry in row] for row in slopes]
    fixed = {state: weights for state, weights, _ in ode.fixed_totals}
    for state, weights in fixed.items():
        shares = [-domain.ring.ratio(weight) for weight in weights]
        full = [
            [e + [s * term for term in row[state]] for e, s in zip(row, shares, strict=True)] for row in full
        ]
    kept = [index for index in range(domain.size) if index not in fixed]
    return [[_tidied(branch, full[i][j], i if i == j else None) for j in kept] for i in kept]


def _tidied(branch: Branch, entry: Summands, state: int | None) -> Summands:
    """A rate is zero here, so its value per capita may be taken off the diagonal, to show the sign."""
    domain, ode = branch.domain, branch.domain.ode
    if branch.is_zero(matrices.total([domain.zero, *entry])):
        return []
    if state is None or state in branch.zero or state in ode.signed:
        return entry
    rate = [domain.ring.ratio(ode.on_face(term, branch.zero)) for term in ode.summands[state]]
    if not domain.interior.condition(matrices.total(entry)).factors:
        return entry
    options = [entry, entry + [-term / domain.variable(state) for term in rate]]
    sums = [matrices.total(option) for option in options]
    costs = [(bool(domain.interior.condition(value).factors), len(value.top)) for value in sums]
    return options[costs.index(min(costs))]


def characteristic_factors(branch: Branch, matrix: list[list[Ratio]]) -> list[list[Ratio]]:
    """Monic, from the constant term up, and each as often as it divides."""
    found = []
    for block in matrices.diagonal_blocks(matrix):
        if len(block) > LARGEST_BLOCK:
            raise TooLarge(f"the Jacobian couples more than {LARGEST_BLOCK} states")
        branch.domain.deadline.check()
        parts = matrices.characteristic(
            [[entry or None for entry in row] for row in block], branch.domain.one
        )
        parts = [branch.domain.zero if branch.is_zero(part) else part for part in parts]
        for factor in _factors(branch, parts):
            explicit = [branch.explicit_if_small(part) for part in factor] if len(factor) > 2 else []
            finer = _factors(branch, explicit) if explicit and None not in explicit else []  # type: ignore[arg-type]
            found += finer if len(finer) > 1 else [factor]
    return found


def _factors(branch: Branch, parts: list[Ratio]) -> list[list[Ratio]]:
    if len(parts) == 2 or sum(len(part.top) for part in parts) > 5 * MOST_TERMS:
        return [parts]
    last = len(branch.domain.ring.generators) - 1
    found = []
    for factor, power in poly.factorization(poly.horner(parts, branch.domain.variable(last)).top)[1]:
        if poly.degree(factor, last) > 0:
            coefficients = poly.coefficients(factor, last)
            found += [[Ratio.of(part, coefficients[-1]) for part in coefficients]] * power
    return found


def _coefficient_names(branch: Branch, degree: int, named: dict[Expr, Expr]) -> list[Expr]:
    """a1 … an, with a letter that neither the model nor an earlier factor uses."""
    taken = {str(name).rstrip("0123456789") for name in named}
    letter = branch.domain.ode.unused_name(*(c for c in "acphABCPQUWZ" if c not in taken))
    return [ex.symbol(f"{letter}{index}") for index in range(1, degree + 1)]


def _written(branch: Branch, parts: list[Ratio], names: list[Expr], named: dict[Expr, Expr]) -> Expr:
    if sum(len(part.top) for part in parts) > 2 * MOST_TERMS:
        raise TooLarge("the characteristic polynomial is too long to be of use")
    values = [shorter_form(branch, part) for part in reversed(parts[:-1])]
    if len(parts) > 3 or size(ex.sum_of(*values)) > SHORT:
        named |= dict(zip(names, values, strict=True))
        values = [name if value != 0 else value for name, value in zip(names, values, strict=True)]
    terms = enumerate([sympy.S.One, *values])
    return ex.sum_of(*(times_power(v, branch.domain.eigenvalue, len(values) - k) for k, v in terms if v != 0))


def _hurwitz(
    branch: Branch, parts: list[Ratio], names: list[Expr], named: dict[Expr, Expr]
) -> list[Constraint]:
    """Every other coefficient from the last, and every other determinant from the last but one."""
    values, constraints = parts[-2::-1], []
    letters = names or [ex.symbol(f"a{index}") for index in range(len(values))]
    for test, written in hurwitz_tests(letters, branch.domain.deadline):
        name = (written.greater, written.lesser) if names and names[0] in named else None
        if name is not None and _products(test, values) > MOST_PRODUCTS:
            constraints.append(Constraint([], name))
        else:
            constraints.append(Constraint([test.evaluate(values, branch.domain.ring.constant)], name))
    return constraints


def hurwitz_tests(names: list[Expr], deadline: Deadline) -> list[tuple[Ratio, Inequality]]:
    """What must be positive, as polynomials in the coefficients of these names, and as written."""
    degree, ring = len(names), Ring(names)
    letters = [ring.constant(1), *map(ring.ratio, names)]
    tests = [letters[k] for k in range(degree, 0, -2)]
    tests += [_determinant(letters, k) for k in range(degree - 1, 0, -2)]
    writer = Writer(names, range(degree), {}, deadline)
    tests.sort(key=lambda test: test.top.total_degree())
    return [(test, Inequality(*writer.inequality(SignCondition(1, (test.top,))))) for test in tests]


def hurwitz_matrix(letters: list[Any], order: int, zero: Any) -> list[list[Any]]:
    places = [[2 * column - row + 1 for column in range(order)] for row in range(order)]
    return [[letters[k] if 0 <= k < len(letters) else zero for k in row] for row in places]


def _determinant(letters: list[Ratio], order: int) -> Ratio:
    value = matrices.characteristic(hurwitz_matrix(letters, order, None), letters[0])[0]
    return -value if order % 2 else value


def _products(test: Ratio, values: list[Ratio]) -> float:
    """A bound on the terms that multiplying it out would form."""
    sizes = [float(len(value.top) * len(value.bottom)) for value in values]
    return poly.evaluate(test.top, sizes, lambda number: 1.0)
