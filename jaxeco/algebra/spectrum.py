"""Eigenvalues at an exact point, with the sign of every real part proved.

Ball arithmetic settles all but repeated eigenvalues and those on the imaginary axis. For these the
characteristic polynomial is formed exactly, and common factors show which real parts are zero.
"""

from collections.abc import Iterator, Sequence

from flint import acb, acb_poly, arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_poly

from jaxeco.algebra import matrices, number_fields
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.number_fields import Coefficients
from jaxeco.algebra.points import Point, Solution
from jaxeco.algebra.rational_functions import Ratio


def eigenvalues(matrix: Sequence[Sequence[Ratio]], point: Point, deadline: Deadline) -> list[complex]:
    """A real or imaginary part is 0.0 only if it is exactly zero."""
    found: list[complex] = []
    for block in matrices.diagonal_blocks(matrix):
        found += _off_axis(block, point) or _exactly(block, point, deadline)
    return found


def has_mirrored_pair(block: list[list[Ratio]], solution: Solution, deadline: Deadline) -> bool:
    """Whether some λ and −λ are both eigenvalues. Then not all real parts are negative."""
    return len(_mirrored(_characteristic(block, solution, deadline))) > 1


def hurwitz_determinants(roots: Sequence[complex]) -> list[float]:
    """Of the polynomial with these roots. Exact arithmetic keeps a zero determinant at zero."""
    polynomial = fmpq_poly([1])
    for root in roots:
        real, imaginary = (fmpq(*part.as_integer_ratio()) for part in (root.real, root.imag))
        if imaginary >= 0:
            polynomial *= fmpq_poly([real**2 + imaginary**2, -2 * real, 1] if imaginary else [-real, 1])
    order = polynomial.degree()
    table = [[polynomial[order - 2 * j + i - 1] for j in range(order)] for i in range(order)]
    return [float(arb(fmpq_mat(matrices.submatrix(table, range(size + 1))).det())) for size in range(order)]


def _off_axis(block: list[list[Ratio]], point: Point) -> list[complex] | None:
    coordinates, precision = point.solution.coordinates, 192 + 16 * len(block)
    values = dict(zip(coordinates, point.accurate(list(coordinates.values()), precision), strict=True))
    with ctx.workprec(precision):
        balls = arb_mat([[entry.evaluate(values, arb) for entry in row] for row in block])
        return _isolated(balls.charpoly().coeffs(), is_symmetric=False)


def _exactly(block: list[list[Ratio]], point: Point, deadline: Deadline) -> list[complex]:
    found: list[complex] = []
    for factor, is_symmetric in _simple_factors(_characteristic(block, point.solution, deadline)):
        precision, roots = 128, None
        while roots is None:
            deadline.check()
            precision *= 2
            with ctx.workprec(precision):
                roots = _isolated(point.accurate(factor, precision), is_symmetric)
        found += roots
    return found


def _characteristic(block: list[list[Ratio]], solution: Solution, deadline: Deadline) -> Coefficients:
    """By the Faddeev–LeVerrier recurrence, which divides only by whole numbers."""
    size, number = len(block), solution.root.constant
    matrix = [[entry.evaluate(solution.coordinates, number) for entry in row] for row in block]
    parts, power = [number(1)], matrix
    for step in range(1, size + 1):
        deadline.check()
        parts.append(matrices.total(power[i][i] for i in range(size)) / number(-step))
        shifted = [[a + parts[-1] if i == j else a for j, a in enumerate(row)] for i, row in enumerate(power)]
        power = [
            [sum((a * shifted[k][j] for k, a in enumerate(row) if a), number(0)) for j in range(size)]
            for row in matrix
        ]
    return parts[::-1]


def _simple_factors(parts: Coefficients) -> Iterator[tuple[Coefficients, bool]]:
    """Factors with no repeated root. Those marked have −λ as a root with each λ; the rest avoid the axis."""
    while len(parts) > 1:
        simple = number_fields.squarefree(parts)
        parts = number_fields.divide(parts, simple)[0]
        symmetric = _mirrored(simple)
        yield symmetric, True
        yield number_fields.divide(simple, symmetric)[0], False


def _mirrored(parts: Coefficients) -> Coefficients:
    return number_fields.gcd(parts, [-part if power % 2 else part for power, part in enumerate(parts)])


def _isolated(parts: list[arb], is_symmetric: bool) -> list[complex] | None:
    """The roots, if this precision separates them and decides every sign."""
    if not all(part.is_finite() for part in parts):
        return None
    if is_symmetric and len(parts) % 2 == 0:
        others = _isolated(parts[1:], is_symmetric)
        return None if others is None else [0j, *others]
    try:
        roots = (
            acb_poly(parts).roots(tol=arb(2) ** (-ctx.prec // 2), maxprec=ctx.prec * 2)
            if len(parts) > 1
            else []
        )
    except ValueError:
        return None
    found = []
    for root in roots:
        # A root whose mirror image meets no other root's ball is its own mirror image.
        real = _part(root.real, is_symmetric and _meets_one(-root.conjugate(), roots))
        imaginary = _part(root.imag, _meets_one(root.conjugate(), roots))
        if real is None or imaginary is None:
            return None
        if imaginary >= 0:
            found += [complex(real, imaginary), complex(real, -imaginary)] if imaginary else [complex(real)]
    return found


def _meets_one(ball: acb, roots: list[acb]) -> bool:
    return sum(ball.overlaps(root) for root in roots) == 1


def _part(ball: arb, mirrors_one: bool) -> float | None:
    if ball.contains(0):
        return 0.0 if mirrors_one else None
    return float(ball) if ball.rel_accuracy_bits() >= 55 else None
