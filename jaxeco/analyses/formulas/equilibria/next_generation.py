"""R0 as a formula: the spectral radius of F V⁻¹ on a disease-free branch.

This is the next-generation matrix of van den Driessche and Watmough (2002).
"""

from collections.abc import Sequence

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.equilibria.branches import Branch
from jaxeco.analyses.formulas.equilibria.constraints import Constraint, simplified
from jaxeco.analyses.formulas.equilibria.existence import square_root
from jaxeco.analyses.formulas.equilibria.stability import characteristic_factors, shorter_form
from jaxeco.analyses.formulas.parts import NextGeneration
from jaxeco.analyses.formulas.symbolic.signs import SignCondition
from jaxeco.analyses.formulas.symbolic.simplification import distinct, size
from jaxeco.model import expressions as ex

LONGEST_EXPLICIT = 40


def is_disease_free(branch: Branch) -> bool:
    model = branch.domain.ode.model
    return bool(model.infected) and all(model.states.index(name) in branch.zero for name in model.infected)


def next_generation(
    branch: Branch, exists: Sequence[SignCondition]
) -> tuple[NextGeneration, Ratio | None] | None:
    """The formulas, and a quantity with the sign of R0 − 1 if one is known. None if R0 has no value."""
    domain, ode = branch.domain, branch.domain.ode
    infected = [ode.model.states.index(name) for name in ode.model.infected]
    flows = [
        ode.new_infections,
        [new - ode.rates[i] for new, i in zip(ode.new_infections, infected, strict=True)],
    ]
    slopes = [[[ode.on_face(r.diff(ode.states[j]), branch.zero) for j in infected] for r in f] for f in flows]
    if any(ex.has_no_value(entry) for matrix in slopes for row in matrix for entry in row):
        return None
    gains, losses = ([list(map(domain.ring.ratio, row)) for row in matrix] for matrix in slopes)
    # The transpose of F V⁻¹ solves Vᵀ X = Fᵀ.
    count = len(infected)
    solved = matrices.row_reduce(
        [[*(row[i] for row in losses), *(row[i] for row in gains)] for i in range(count)]
    )
    if set(solved) != set(range(count)):
        return None
    factors = characteristic_factors(branch, [solved[i][count:] for i in range(count)])
    factors = distinct(parts for parts in factors if parts[0])
    radii = [_largest_root(branch, parts) for parts in factors] or [(sympy.S.Zero, sympy.S.Zero)]
    # The largest root is the spectral radius where the matrix has no negative entry.
    entries = [Constraint([entry]) for i in range(count) for entry in solved[i][count:] if entry]
    needs = simplified(branch, entries, exists, domain.interior)
    if needs is None:
        raise TooLarge("the next-generation matrix has a negative entry")
    radius, anywhere = map(_greatest, zip(*radii, strict=True))
    F, V = ([[shorter_form(branch, entry) for entry in row] for row in m] for m in (gains, losses))
    is_simple = len(factors) == 1 and not any(factors[0][1:-1]) and not needs
    threshold = -factors[0][0] - domain.one if is_simple else None
    provided = [need.written for need in needs]
    return NextGeneration(F, V, radius, provided, anywhere if needs else radius), threshold


def _explicit(branch: Branch, value: Ratio) -> Ratio:
    explicit = branch.explicit_if_small(value)
    if explicit is None or len(explicit.top) > 5 * LONGEST_EXPLICIT:
        return value
    writer = branch.domain.writer
    is_free_of_states = not branch.domain.states_in(explicit.top * explicit.bottom)
    allowed = max(LONGEST_EXPLICIT * is_free_of_states, size(writer.ratio(value)))
    return explicit if size(writer.ratio(explicit)) <= allowed else value


def _largest_root(branch: Branch, parts: list[Ratio]) -> tuple[Expr, Expr]:
    """The largest root, and the largest absolute value of a root."""
    domain, writer = branch.domain, branch.domain.writer
    parts = [_explicit(branch, part) for part in parts]
    last, exponent = writer.ratio(-parts[0]), sympy.Rational(1, len(parts) - 1)
    mean = ex.power_of(ex.Absolute(last, evaluate=False), exponent)
    if not any(parts[1:-1]):
        return ex.power_of(last, exponent), mean
    if len(parts) > 3:
        raise TooLarge(f"it is the largest root of a polynomial of degree {len(parts) - 1}")
    half = -parts[1] / domain.ring.constant(2)
    outside, inside = map(writer.ratio, square_root(domain, half * half - parts[0]))
    middle = writer.ratio(half)
    square = ex.sum_of(ex.power_of(middle, 2), last)
    gap = min(ex.product_of(outside, ex.power_of(inside, exponent)), ex.power_of(square, exponent), key=size)
    real_gap = ex.power_of(ex.Greatest(square, 0, evaluate=False), exponent)
    return ex.sum_of(middle, gap), _greatest([ex.sum_of(ex.Absolute(middle, evaluate=False), real_gap), mean])


def _greatest(values: Sequence[Expr]) -> Expr:
    return values[0] if len(values) == 1 else ex.Greatest(*values, evaluate=False)
