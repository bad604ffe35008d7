"""Every non-negative equilibrium of a rational model, by exact algebra."""

import numpy as np
import sympy
from sympy import Expr

from jaxeco.algebra import continua, spectrum
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.chains import Chain
from jaxeco.algebra.points import Point, real_points
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.equilibria.counting import Census
from jaxeco.analyses.equilibria.polynomial_system import APPROXIMATE_DIGITS, Equations, Total
from jaxeco.analyses.equilibria.result import RootContinuum, RootSet
from jaxeco.analyses.equilibria.totals import written_on_face
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.writing import as_text


def solve(model: SymbolicModel, deadline: Deadline) -> RootSet:
    equations = Equations(model.system, model.exact_values(), deadline, approximate=True)
    found = solve_equations(equations)
    if equations.is_approximate and not _is_confirmed(model, found, deadline):
        found.doubt = (
            f"Irrational constants were rounded to {APPROXIMATE_DIGITS} digits. If their true values lie "
            "exactly on a threshold, the list may differ."
        )
    return found


def _is_confirmed(model: SymbolicModel, found: RootSet, deadline: Deadline) -> bool:
    """Whether the true constants give as many equilibria as their approximations did."""
    try:
        counter = Census(model.system, model.exact_values(), (), (), deadline).of_cells(np.zeros((0, 1)))
    except TooLarge:
        return False
    counts = (counter.n_equilibria[0], counter.n_continua[0])
    return bool(counter.decided[0]) and counts == (len(found.points), len(found.continua))


def solve_equations(equations: Equations) -> RootSet:
    chains, _ = equations.chains()
    found = _continua(equations, chains)
    points = [
        _coordinates_and_eigenvalues(equations, chain, point)
        for chain in chains
        if not chain.free
        for point in real_points(chain, {}, equations.signed, equations.deadline)
        if not any(_lies_on(other, chain, point) for other, _ in found)
    ]
    families = [
        RootContinuum(len(chain.free), _coordinates(equations, point), _defining(equations, chain))
        for chain, point in found
    ]
    return RootSet(points, families, _totals(equations, equations.totals))


def _lies_on(continuum: Chain, chain: Chain, point: Point) -> bool:
    return continua.contains(continuum, lambda p: not point.solution.value(p), chain.zero)


def _continua(equations: Equations, chains: list[Chain]) -> list[tuple[Chain, Point]]:
    """Those that hold a non-negative point, without the ones that are edges of others."""
    found: list[tuple[Chain, Point]] = []
    for chain in sorted((chain for chain in chains if chain.free), key=lambda chain: -len(chain.free)):
        if not any(continua.holds_chain(larger, chain) for larger, _ in found):
            point = continua.sample(chain, equations.signed, equations.deadline)
            found += [(chain, point)] if point else []
    return found


def _coordinates(equations: Equations, point: Point) -> list[float]:
    return point.floats([point.solution.coordinates[state] for state in range(equations.size)])


def _coordinates_and_eigenvalues(
    equations: Equations, chain: Chain, point: Point
) -> tuple[list[float], list[complex]]:
    eigenvalues = spectrum.eigenvalues(equations.jacobian(chain.zero), point, equations.deadline)
    if equations.is_approximate:
        # A threshold that the true constants meet exactly is missed by their approximations.
        noise = 1e-35 * max(map(abs, eigenvalues), default=0) + 1e-70
        eigenvalues = [complex(0, value.imag) if abs(value.real) < noise else value for value in eigenvalues]
    return _coordinates(equations, point), eigenvalues


def _defining(equations: Equations, chain: Chain) -> list[str]:
    zero = [f"{equations.system.states[state]} = 0" for state in sorted(chain.zero)]
    totals = _totals(equations, equations.fixed_totals)
    totals[:, sorted(chain.zero)] = 0.0
    # Each total holds here, so as many independent ones as there are links say all that the links do.
    if len(sums := written_on_face(equations.system.states, totals)) == len(chain.links):
        return zero + sums
    return zero + [_equation(equations, link.equation) for link in chain.links]


def _equation(equations: Equations, polynomial: Polynomial) -> str:
    terms = [equations.ring.expression(polynomial.context().from_dict({p: c})) for p, c in polynomial.terms()]
    constant = terms.pop() if terms[-1].is_number else sympy.S.Zero
    return f"{_sum(terms)} = {as_text(-constant)}"


def _totals(equations: Equations, totals: list[Total]) -> np.ndarray:
    def number(ratio: Ratio | None) -> float:
        return np.nan if ratio is None else float(equations.ring.expression(ratio.top))

    rows = [list(map(number, [*total.weights, total.value])) for total in totals]
    return np.array(rows).reshape(-1, equations.size + 1)


def _sum(terms: list[Expr]) -> str:
    """In the order given. SymPy would sort S + I + R by the alphabet."""
    return " + ".join(map(as_text, terms)).replace("+ -", "- ")
