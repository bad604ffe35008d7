"""When the equilibria of a branch are stable: by blocks of the Jacobian, and then by Liénard and Chipart."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import Ratio, Ring
from jaxeco.analyses.formulas.branches import Branch
from jaxeco.analyses.formulas.conditions import SHORT, Clause, Demand, is_short, simplified
from jaxeco.analyses.formulas.existence import times_power
from jaxeco.analyses.formulas.parts import Linearisation
from jaxeco.analyses.formulas.ring import on_face
from jaxeco.analyses.formulas.signs import Condition
from jaxeco.analyses.formulas.simplification import Writer, size
from jaxeco.model import expressions as ex

LARGEST_BLOCK = 7
MOST_TERMS = 400
MOST_PRODUCTS = 300_000

Summands = list[Ratio]


@dataclass(frozen=True)
class Spectrum:
    """`demands` hold just where no eigenvalue has a positive real part. With `is_neutral`, one has none."""

    written: Linearisation
    demands: list[Demand]
    is_neutral: bool


def clauses(branch: Branch, spectrum: Spectrum, exists: Sequence[Condition]) -> list[Clause] | None:
    return simplified(branch, spectrum.demands, exists, branch.space.populated)


def spectrum(branch: Branch) -> Spectrum | None:
    """None where the rates have no derivative."""
    entries = _reduced_jacobian(branch)
    if entries is None:
        return None
    space = branch.space
    matrix = [[matrices.total([space.zero, *entry]) for entry in row] for row in entries]
    rows = [[space.shortest(entry) for entry in row] for row in entries]
    diagonal = {str(matrix[i][i]): rows[i][i] for i in range(len(rows))}
    eigenvalues, polynomials, named, demands, is_neutral = [], [], dict[Expr, Expr](), [], False
    for parts in sorted(characteristic_factors(branch, matrix), key=len):
        names = _coefficient_names(branch, len(parts) - 1, named)
        is_mirrored = not any(parts[-2::-2])
        if len(parts) == 2:
            eigenvalues.append(shorter_form(branch, -parts[0], diagonal.get(str(-parts[0]))))
        else:
            polynomials.append(_written(branch, parts, names, named))
        # The roots of an even polynomial are all imaginary just when it is stable with its derivative added.
        slope = [part * space.ring.constant(k) for k, part in enumerate(parts)][1:]
        judged = [a + b for a, b in zip(parts, [*slope, space.zero], strict=True)] if is_mirrored else parts
        demands += _hurwitz(branch, judged, [] if is_mirrored or len(parts) == 2 else names, named)
        is_neutral |= is_mirrored
    return Spectrum(
        Linearisation(rows, eigenvalues, polynomials, named, space.eigenvalue), demands, is_neutral
    )


def shorter_form(branch: Branch, value: Ratio, written: Expr | None = None) -> Expr:
    """In the parameters alone, unless that is much longer than the value as it is `written`."""
    writer, explicit = branch.space.writer, branch.explicit_if_small(value)
    forms = (
        [writer.ratio(explicit)]
        if explicit is not None and _terms(explicit) <= 12 + 2 * _terms(value)
        else []
    )
    forms.append(writer.ratio(value) if written is None else written)
    return forms[0] if size(forms[0]) <= max(SHORT / 2, size(forms[-1])) else forms[-1]


def _terms(value: Ratio) -> int:
    return len(value.top) + len(value.bottom)


def _reduced_jacobian(branch: Branch) -> list[list[Summands]] | None:
    """Each fixed total takes a state away."""
    space, setting = branch.space, branch.space.setting
    slopes = [
        [[on_face(term, setting.states, branch.zero) for term in e] for e in row] for row in setting.slopes
    ]
    if any(ex.has_no_value(term) for row in slopes for entry in row for term in entry):
        return None
    full = [[list(map(space.ring.ratio, entry)) for entry in row] for row in slopes]
    fixed = [(state, weights) for state, weights, value in setting.totals if value is not None]
    for state, weights in fixed:
        shares = [-space.ring.ratio(weight) for weight in weights]
        full = [
            [e + [s * term for term in row[state]] for e, s in zip(row, shares, strict=True)] for row in full
        ]
    kept = [index for index in range(space.size) if index not in dict(fixed)]
    return [[_tidied(branch, full[i][j], i if i == j else None) for j in kept] for i in kept]


def _tidied(branch: Branch, entry: Summands, state: int | None) -> Summands:
    """A rate is zero here, so its value per capita may be taken off the diagonal, to show the sign."""
    space, setting = branch.space, branch.space.setting
    if branch.is_zero(matrices.total([space.zero, *entry])):
        return []
    if state is None or state in branch.zero or state in setting.signed:
        return entry
    rate = [space.ring.ratio(on_face(term, setting.states, branch.zero)) for term in setting.summands[state]]
    if not space.populated.condition(matrices.total(entry)).factors:
        return entry
    options = [entry, entry + [-term / space.variable(state) for term in rate]]
    sums = [matrices.total(option) for option in options]
    costs = [(bool(space.populated.condition(value).factors), len(value.top)) for value in sums]
    return options[costs.index(min(costs))]


def characteristic_factors(branch: Branch, matrix: list[list[Ratio]]) -> list[list[Ratio]]:
    """Monic, from the constant term up, and each as often as it divides."""
    found = []
    for block in matrices.diagonal_blocks(matrix):
        if len(block) > LARGEST_BLOCK:
            raise TooLarge(f"the Jacobian couples more than {LARGEST_BLOCK} states")
        branch.space.deadline.check()
        parts = matrices.characteristic([[entry or None for entry in row] for row in block], branch.space.one)
        parts = [branch.space.zero if branch.is_zero(part) else part for part in parts]
        for factor in _factors(branch, parts):
            explicit = [branch.explicit_if_small(part) for part in factor] if len(factor) > 2 else []
            finer = _factors(branch, explicit) if explicit and None not in explicit else []  # type: ignore[arg-type]
            found += finer if len(finer) > 1 else [factor]
    return found


def _factors(branch: Branch, parts: list[Ratio]) -> list[list[Ratio]]:
    if len(parts) == 2 or sum(len(part.top) for part in parts) > 5 * MOST_TERMS:
        return [parts]
    last = len(branch.space.ring.generators) - 1
    found = []
    for factor, power in poly.factorization(poly.horner(parts, branch.space.variable(last)).top)[1]:
        if poly.degree(factor, last) > 0:
            coefficients = poly.coefficients(factor, last)
            found += [[Ratio.of(part, coefficients[-1]) for part in coefficients]] * power
    return found


def _coefficient_names(branch: Branch, degree: int, named: dict[Expr, Expr]) -> list[Expr]:
    """a1 … an, with a letter that neither the model nor an earlier factor uses."""
    taken = {str(name).rstrip("0123456789") for name in named}
    letter = branch.space.setting.unused(*(c for c in "acphABCPQUWZ" if c not in taken))
    return [ex.symbol(f"{letter}{index}") for index in range(1, degree + 1)]


def _written(branch: Branch, parts: list[Ratio], names: list[Expr], named: dict[Expr, Expr]) -> Expr:
    if sum(len(part.top) for part in parts) > 2 * MOST_TERMS:
        raise TooLarge("the characteristic polynomial is too long to be of use")
    values = [shorter_form(branch, part) for part in reversed(parts[:-1])]
    if len(parts) > 3 or not is_short(ex.sum_of(*values)):
        named |= dict(zip(names, values, strict=True))
        values = [name if value != 0 else value for name, value in zip(names, values, strict=True)]
    terms = enumerate([sympy.S.One, *values])
    return ex.sum_of(*(times_power(v, branch.space.eigenvalue, len(values) - k) for k, v in terms if v != 0))


def _hurwitz(branch: Branch, parts: list[Ratio], names: list[Expr], named: dict[Expr, Expr]) -> list[Demand]:
    """Every other coefficient from the last, and every other determinant from the last but one."""
    degree, values = len(parts) - 1, parts[-2::-1]
    ring = Ring(names or [ex.symbol(f"a{index}") for index in range(degree)])
    letters = [ring.constant(1), *map(ring.ratio, ring.generators)]
    tests = [letters[k] for k in range(degree, 0, -2)] + [
        _determinant(letters, k) for k in range(degree - 1, 0, -2)
    ]
    writer = Writer(ring.generators, range(degree), {}, branch.space.deadline)
    demands = []
    for test in sorted(tests, key=lambda test: test.top.total_degree()):
        name = writer.inequality(Condition(1, (test.top,))) if names and names[0] in named else None
        if name is not None and _products(test, values) > MOST_PRODUCTS:
            demands.append(Demand([], name))
        else:
            demands.append(Demand([test.evaluate(values, branch.space.ring.constant)], name))
    return demands


def _determinant(letters: list[Ratio], order: int) -> Ratio:
    places = [[2 * column - row + 1 for column in range(order)] for row in range(order)]
    matrix = [[letters[k] if 0 <= k < len(letters) else None for k in row] for row in places]
    value = matrices.characteristic(matrix, letters[0])[0]
    return -value if order % 2 else value


def _products(test: Ratio, values: list[Ratio]) -> float:
    """A bound on the terms that multiplying it out would form."""
    sizes = [float(len(value.top) * len(value.bottom)) for value in values]
    return poly.evaluate(test.top, sizes, lambda number: 1.0)
