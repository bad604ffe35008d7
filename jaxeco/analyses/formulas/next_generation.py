"""R0 as a formula: the spectral radius of F V⁻¹ on a disease-free branch."""

from collections.abc import Sequence

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.branches import Branch
from jaxeco.analyses.formulas.conditions import Demand, simplified
from jaxeco.analyses.formulas.existence import square_root
from jaxeco.analyses.formulas.parts import NextGeneration
from jaxeco.analyses.formulas.ring import on_face
from jaxeco.analyses.formulas.signs import Condition
from jaxeco.analyses.formulas.simplification import size
from jaxeco.analyses.formulas.stability import characteristic_factors, shorter_form
from jaxeco.model import expressions as ex

LONGEST_EXPLICIT = 40


def is_disease_free(branch: Branch) -> bool:
    model = branch.space.setting.model
    return bool(model.infected) and all(model.states.index(name) in branch.zero for name in model.infected)


def next_generation(
    branch: Branch, exists: Sequence[Condition]
) -> tuple[NextGeneration, Ratio | None] | None:
    """The formulas, and a quantity with the sign of R0 − 1 if one is known. None if R0 has no value."""
    space, setting = branch.space, branch.space.setting
    infected = [setting.model.states.index(name) for name in setting.model.infected]
    flows = [
        setting.new_infections,
        [new - setting.rates[i] for new, i in zip(setting.new_infections, infected, strict=True)],
    ]
    slopes = [
        [[on_face(r.diff(setting.states[j]), setting.states, branch.zero) for j in infected] for r in f]
        for f in flows
    ]
    if any(ex.has_no_value(entry) for matrix in slopes for row in matrix for entry in row):
        return None
    gains, losses = ([list(map(space.ring.ratio, row)) for row in matrix] for matrix in slopes)
    # The transpose of F V⁻¹ solves Vᵀ X = Fᵀ.
    count = len(infected)
    solved = matrices.row_reduce(
        [[*(row[i] for row in losses), *(row[i] for row in gains)] for i in range(count)]
    )
    if set(solved) != set(range(count)):
        return None
    factors = characteristic_factors(branch, [solved[i][count:] for i in range(count)])
    factors = list({str(parts): parts for parts in factors if parts[0]}.values())
    radii = [_largest_root(branch, parts) for parts in factors] or [(sympy.S.Zero, sympy.S.Zero)]
    # The largest root is the spectral radius where the matrix has no negative entry.
    entries = [Demand([entry]) for i in range(count) for entry in solved[i][count:] if entry]
    needs = simplified(branch, entries, exists, space.populated)
    if needs is None:
        raise TooLarge("the next-generation matrix has a negative entry")
    radius, anywhere = map(_greatest, zip(*radii, strict=True))
    F, V = ([[shorter_form(branch, entry) for entry in row] for row in m] for m in (gains, losses))
    is_simple = len(factors) == 1 and not any(factors[0][1:-1]) and not needs
    threshold = -factors[0][0] - space.one if is_simple else None
    return NextGeneration(
        F, V, radius, [need.written for need in needs], anywhere if needs else radius
    ), threshold


def _explicit(branch: Branch, value: Ratio) -> Ratio:
    explicit = branch.explicit_if_small(value)
    if explicit is None or len(explicit.top) > 5 * LONGEST_EXPLICIT:
        return value
    writer, is_free_of_states = (
        branch.space.writer,
        not branch.space.states_in(explicit.top * explicit.bottom),
    )
    allowed = max(LONGEST_EXPLICIT * is_free_of_states, size(writer.ratio(value)))
    return explicit if size(writer.ratio(explicit)) <= allowed else value


def _largest_root(branch: Branch, parts: list[Ratio]) -> tuple[Expr, Expr]:
    """The largest root, and the largest absolute value of a root."""
    space, writer = branch.space, branch.space.writer
    parts = [_explicit(branch, part) for part in parts]
    last, exponent = writer.ratio(-parts[0]), sympy.Rational(1, len(parts) - 1)
    mean = ex.power_of(ex.Absolute(last, evaluate=False), exponent)
    if not any(parts[1:-1]):
        return ex.power_of(last, exponent), mean
    if len(parts) > 3:
        raise TooLarge(f"it is the largest root of a polynomial of degree {len(parts) - 1}")
    half = -parts[1] / space.ring.constant(2)
    outside, inside = map(writer.ratio, square_root(space, half * half - parts[0]))
    middle = writer.ratio(half)
    square = ex.sum_of(ex.power_of(middle, 2), last)
    gap = min(ex.product_of(outside, ex.power_of(inside, exponent)), ex.power_of(square, exponent), key=size)
    real_gap = ex.power_of(ex.Greatest(square, 0, evaluate=False), exponent)
    return ex.sum_of(middle, gap), _greatest([ex.sum_of(ex.Absolute(middle, evaluate=False), real_gap), mean])


def _greatest(values: Sequence[Expr]) -> Expr:
    return values[0] if len(values) == 1 else ex.Greatest(*values, evaluate=False)
