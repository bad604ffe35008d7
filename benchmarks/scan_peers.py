"""Other ways to count equilibria: Newton's method from the same starts in every cell.

Each gives, for each cell, the number of non-negative equilibria and the number of stable ones.
"""

from collections.abc import Callable

import numba
import numpy as np
import sympy
from equations import Equations
from scipy.optimize import fsolve

Counter = Callable[[np.ndarray], np.ndarray]

MOST_STEPS = 40


def _jacobian(equations: Equations) -> sympy.Matrix:
    return sympy.Matrix(equations.rates).jacobian(equations.states)


def scipy_loop(equations: Equations, starts: np.ndarray, exact_slopes: bool) -> Counter:
    plain = equations.function(equations.rates), equations.function(_jacobian(equations).tolist())
    # Python's floats are several times faster than NumPy's scalars.
    rates, slopes = (lambda x, *values, f=f: f(*x.tolist(), *values) for f in plain)

    def count(values: tuple) -> tuple[int, int]:
        roots: list[np.ndarray] = []
        for start in starts:
            try:
                root, details, flag, _ = fsolve(rates, start, values, slopes if exact_slopes else None, True)
            except OverflowError:
                continue
            # fsolve also reports success where it has merely stopped moving.
            is_root = flag == 1 and abs(details["fvec"]).max() < 1e-6
            if is_root and root.min() > -1e-9 and not any(abs(root - x).max() < 1e-6 for x in roots):
                roots.append(root)
        return len(roots), sum(np.linalg.eigvals(slopes(root, *values)).real.max() < 0 for root in roots)

    return lambda cells: np.array([count(tuple(values)) for values in cells.tolist()])


def numba_newton(equations: Equations, starts: np.ndarray) -> Counter:
    """For three states and two varied parameters: Cramer's rule and Routh's test, all on scalars."""
    matrix = sympy.Matrix(3, 3, sympy.symbols("m:9"))
    solved = matrix.adjugate() * sympy.Matrix(equations.rates) / matrix.det()
    _, first, second, third = matrix.charpoly().all_coeffs()
    entries = dict(zip(matrix, _jacobian(equations), strict=True))
    step, routh = (
        numba.njit(equations.function([x.xreplace(entries) for x in results]), error_model="numpy")
        for results in (solved, (first, third, first * second - third))
    )

    @numba.njit(error_model="numpy")
    def newton(x: float, y: float, z: float, p: float, q: float) -> tuple:
        for _ in range(MOST_STEPS):
            dx, dy, dz = step(x, y, z, p, q)
            x, y, z = x - dx, y - dy, z - dz
            if not abs(dx) + abs(dy) + abs(dz) > 1e-9:
                return x, y, z
        return np.nan, np.nan, np.nan

    @numba.njit(parallel=True, error_model="numpy")
    def count(cells: np.ndarray) -> np.ndarray:
        counts, roots = np.zeros((len(cells), 2), np.int64), np.empty((len(cells), 16, 3))
        for cell in numba.prange(len(cells)):
            p, q, known = cells[cell, 0], cells[cell, 1], roots[cell]
            for start in range(len(starts)):
                x, y, z = newton(starts[start, 0], starts[start, 1], starts[start, 2], p, q)
                is_new = x > -1e-9 and y > -1e-9 and z > -1e-9 and counts[cell, 0] < 16
                for i in range(counts[cell, 0]):
                    is_new &= abs(x - known[i, 0]) + abs(y - known[i, 1]) + abs(z - known[i, 2]) > 1e-6
                if is_new:
                    known[counts[cell, 0]] = x, y, z
                    counts[cell, 0] += 1
                    counts[cell, 1] += min(routh(x, y, z, p, q)) > 0
        return counts

    return count
