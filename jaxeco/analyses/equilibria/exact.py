"""Every non-negative equilibrium of a rational model, by exact algebra."""

from contextlib import suppress

import numpy as np
import sympy
from sympy import Expr

from jaxeco.algebra import continua, spectrum
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.chains import Chain
from jaxeco.algebra.points import Point, real_points
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.equilibria.counting import EquilibriumCounter
from jaxeco.analyses.equilibria.polynomial_system import APPROXIMATE_DIGITS, Equations, Total
from jaxeco.analyses.equilibria.population_totals import equations_of
from jaxeco.analyses.equilibria.result import RootContinuum, RootSet
from jaxeco.analyses.equilibria.totals import written_on_face
from jaxeco.model.printing import as_text
from jaxeco.model.symbolic import SymbolicModel

Solutions = list[tuple[Chain, Point]]


def solve(model: SymbolicModel, deadline: Deadline) -> RootSet:
    equations = equations_of(model.system, model.exact_values(), deadline, approximate=True)
    found = solve_equations(equations)
    if equations.is_approximate:
        found.doubt = doubt_of_rounding(model, found, deadline)
    return found


def doubt_of_rounding(model: SymbolicModel, found: RootSet, deadline: Deadline) -> str:
    """There is none if the true constants give as many equilibria as their approximations did."""
    with suppress(TooLarge):
        counter = EquilibriumCounter(model.system, model.exact_values(), (), (), deadline).of_cells(
            np.zeros((0, 1))
        )
        counts = (counter.n_equilibria[0], counter.n_continua[0])
        if counter.decided[0] and counts == (len(found.verdicts), len(found.continua)):
            return ""
    return (
        f"Irrational constants were rounded to {APPROXIMATE_DIGITS} digits. If their true values lie "
        "exactly on a threshold, the list may differ."
    )


def solve_equations(equations: Equations) -> RootSet:
    isolated, _, found = points_and_continua(equations)
    points = [
        (
            coordinates(equations, point),
            eigenvalues(equations, equations.jacobian(chain.zero, point.solution), point),
        )
        for chain, point in isolated
    ]
    families = [
        RootContinuum(len(chain.free), coordinates(equations, point), defining(equations, chain))
        for chain, point in found
    ]
    return RootSet(points, families, totals_of(equations, equations.totals))


def points_and_continua(equations: Equations) -> tuple[Solutions, Solutions, Solutions]:
    """The isolated solutions, the special points of continua such as their ends, and one point of each."""
    chains, _ = equations.chains()
    found, isolated, ends = _continua(equations, chains), Solutions(), Solutions()
    for chain in (chain for chain in chains if not chain.free):
        for point in real_points(chain, {}, equations.signed, equations.deadline):
            (ends if any(_lies_on(other, chain, point) for other, _ in found) else isolated).append(
                (chain, point)
            )
    return isolated, ends, found


def _lies_on(continuum: Chain, chain: Chain, point: Point) -> bool:
    return continua.contains(continuum, lambda p: not point.solution.value(p), chain.zero)


def _continua(equations: Equations, chains: list[Chain]) -> list[tuple[Chain, Point]]:
    """Those that hold a non-negative point, without the ones that are edges of others."""
    found: list[tuple[Chain, Point]] = []
    for chain in sorted((chain for chain in chains if chain.free), key=lambda chain: -len(chain.free)):
        if not any(continua.contains_chain(larger, chain) for larger, _ in found):
            point = continua.sample(chain, equations.signed, equations.deadline)
            found += [(chain, point)] if point else []
    return found


def coordinates(equations: Equations, point: Point) -> list[float]:
    return point.floats([point.solution.coordinates[state] for state in range(equations.shown)])


def eigenvalues(equations: Equations, matrix: list[list[Ratio]], point: Point) -> list[complex]:
    values = spectrum.eigenvalues(matrix, point, equations.deadline)
    if equations.is_approximate:
        # A threshold that the true constants meet exactly is missed by their approximations.
        noise = 1e-35 * max(map(abs, values), default=0) + 1e-70
        values = [complex(0, value.imag) if abs(value.real) < noise else value for value in values]
    return values


def defining(equations: Equations, chain: Chain) -> list[str]:
    states = equations.system.states[: equations.shown]
    absent = sorted(state for state in chain.zero if state < equations.shown)
    totals = totals_of(equations, equations.fixed_totals)
    totals[:, absent] = 0.0
    zero, sums = [f"{states[state]} = 0" for state in absent], written_on_face(states, totals)
    # Each total holds here, so as many independent ones as the dimension leaves say all that the links do.
    if len(zero) + len(sums) + len(chain.free) == len(states):
        return zero + sums
    if equations.size == equations.shown:
        return zero + [_equation(equations, link.equation) for link in chain.links]
    # The links are in unknowns that the model does not have.
    face = dict.fromkeys(chain.zero, 0)
    tops = (rate.top.subs(face) for rate in equations.rates[: equations.shown])
    tops = (top for top in tops if top and max(poly.variables(top), default=0) < equations.shown)
    return (
        zero
        + sums
        + list(dict.fromkeys(_equation(equations, top / top.leading_coefficient()) for top in tops))
    )


def _equation(equations: Equations, polynomial: Polynomial) -> str:
    terms = [equations.ring.expression(polynomial.context().from_dict({p: c})) for p, c in polynomial.terms()]
    constant = terms.pop() if terms[-1].is_number else sympy.S.Zero
    return f"{_sum(terms)} = {as_text(-constant)}"


def totals_of(equations: Equations, totals: list[Total]) -> np.ndarray:
    def number(ratio: Ratio | None) -> float:
        return np.nan if ratio is None else float(equations.ring.expression(ratio.top))

    rows = [list(map(number, [*total.weights[: equations.shown], total.value])) for total in totals]
    return np.array(rows).reshape(-1, equations.shown + 1)


def _sum(terms: list[Expr]) -> str:
    """In the order given. SymPy would sort S + I + R by the alphabet."""
    return " + ".join(map(as_text, terms)).replace("+ -", "- ")
