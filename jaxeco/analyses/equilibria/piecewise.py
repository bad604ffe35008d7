"""Every equilibrium of a piecewise rational model, region by region, by exact algebra.

The kinds are those of di Bernardo, Budd, Champneys and Kowalczyk (2008): regular equilibria inside a region,
pseudo-equilibria of the sliding motion, and boundary equilibria between the two.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Expr

from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.chains import Chain
from jaxeco.algebra.points import Point
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.equilibria import exact
from jaxeco.analyses.equilibria.region_equations import RegionEquations, region_equations
from jaxeco.analyses.equilibria.regions import Region, Switching, has_switches, threshold_text
from jaxeco.analyses.equilibria.result import Piece, PieceRoot, RootContinuum, RootSet, linear_stability
from jaxeco.model.infection import new_infections
from jaxeco.model.printing import as_text
from jaxeco.model.symbolic import SymbolicModel

_CROSSING = "An equilibrium lies just where several thresholds meet, so the list is not proved."


def solve(model: SymbolicModel, deadline: Deadline) -> RootSet:
    """Rates without a switch are solved as they are."""
    if not has_switches(model.system):
        return exact.solve(model, deadline)
    switching = Switching(model.system, model.exact_values(), deadline)
    regions = region_equations(switching, approximate=True)
    found, candidates = RootSet([], [], exact.totals_of(regions[0], regions[0].totals)), []
    taken: list[list[float]] = []
    for equations in regions:
        points, ends, continua = exact.points_and_continua(equations)
        taken += [exact.coordinates(equations, point) for _, point in ends if not equations.region.surfaces]
        candidates += [_Candidate(switching, equations, *each) for each in points]
        for each in (_Candidate(switching, equations, *pair) for pair in continua):
            _add_continuum(found, each)
    candidates = [
        each for each in candidates if not (each.borders and any(_is_same(each.y, y) for y in taken))
    ]
    for group in _by_place(candidates):
        inside = [each for each in group if not each.borders]
        found.in_pieces.append(inside[0].root() if inside else _on_border(group, found))
    if any(equations.is_approximate for equations in regions):
        found.doubt = found.doubt or exact.doubt_of_rounding(model, found, deadline)
    return found


def piece(switching: Switching, region: Region, shares: Iterable[float]) -> Piece:
    system = switching.system
    new = zip(system.infected, new_infections(system), strict=True)
    smooth = replace(
        system,
        written_rates=tuple(switching.mixture(region, rate) for rate in system.rates),
        new_infections=tuple((name, switching.mixture(region, flow)) for name, flow in new),
        parameters=(*system.parameters, *map(str, region.shares)),
    )
    surfaces, sides = switching.written_levels(region) if region.surfaces else ([], [])
    return Piece(
        smooth, dict(zip(map(str, region.shares), shares, strict=True)), tuple(surfaces), tuple(sides)
    )


@dataclass
class _Candidate:
    switching: Switching
    equations: RegionEquations
    chain: Chain
    point: Point

    def __post_init__(self) -> None:
        equations = self.equations
        self.region, self.y = equations.region, exact.coordinates(equations, self.point)
        self.borders = [equations.levels[unknown] for unknown in sorted(self.chain.zero & equations.borders)]

    def values(self, rows: list[list[Ratio]]) -> np.ndarray:
        solution = self.point.solution
        numbers = [
            entry.evaluate(solution.coordinates, solution.root.constant) for row in rows for entry in row
        ]
        return np.reshape(self.point.floats(numbers), (len(rows), len(rows)))

    def eigenvalues(self) -> list[complex]:
        return exact.eigenvalues(
            self.equations, self.equations.jacobian(self.chain.zero, self.point.solution), self.point
        )

    def jumps_in(self, state: int, share: int) -> bool:
        """Whether the rate of a state depends on a share here."""
        return bool(self.point.solution.value(self.equations.rates[state].top.derivative(share)))

    def piece(self) -> Piece:
        unknowns = range(len(self.y), len(self.y) + len(self.region.surfaces))
        return piece(
            self.switching,
            self.region,
            self.point.floats([self.point.solution.coordinates[i] for i in unknowns]),
        )

    def written(self, level: Expr, relation: str = "=") -> str:
        left, right = threshold_text(self.switching.system, level)
        if left.could_extract_minus_sign():
            left, right, relation = -left, -right, relation.replace(">", "<")
        return f"{as_text(left)} {relation} {as_text(right)}"

    def root(self) -> PieceRoot:
        if self.region.surfaces:
            return self._sliding()
        values = self.eigenvalues()
        return PieceRoot(self.y, values, linear_stability(values), self.piece())

    def _sliding(self) -> PieceRoot:
        equations, zero, mixed = self.equations, self.chain.zero, self.piece()
        place = " and ".join(map(self.written, self.region.surfaces))
        along = equations.sliding_jacobian(zero, self.point.solution)
        values = None if along is None else exact.eigenvalues(equations, along, self.point)
        jumps = self.values(equations.normal_jumps(zero))
        is_thin = any(
            self.switching.is_on_edge(level) and not level.is_Symbol for level in self.region.surfaces
        )
        shares = self.region.shares
        is_coupled = (jumps != np.diag(np.diag(jumps))).any() or any(
            rate.diff(a, b) != 0 for rate in self.region.rates for a in shares for b in shares
        )
        if values is None or is_thin:
            values, stability, how = (
                None,
                "marginal",
                "runs do not slide near it, so linearisation does not decide",
            )
        elif is_coupled:
            stability = "unstable" if linear_stability(values) == "unstable" else "marginal"
            how = "they act on each other, and whether runs reach both at once is not decided"
        elif (np.diag(jumps) < 0).all():
            stability = linear_stability(values)
            how = "runs nearby are drawn to the threshold and slide along it"
        else:
            stability, how = "unstable", "runs nearby are driven away from the threshold"
        note, system = f"Sliding on {place}: {how}.", self.switching.system
        infected = [system.states.index(name) for name in system.infected]
        if not any(self.y[i] for i in infected) and any(
            self.jumps_in(i, len(self.y) + j) for i in infected for j in range(len(shares))
        ):
            note += " R0 leaves out the jump in the rates of the infected, so it is no threshold here."
        return PieceRoot(self.y, values, stability, mixed, True, note)


def _is_same(one: Any, other: Any) -> bool:
    """For numbers that are right to their last bit."""
    return np.allclose(one, other, rtol=1e-15, atol=0)


def _by_place(candidates: list[_Candidate]) -> list[list[_Candidate]]:
    """A point on a border is found from each side. Two inside their regions differ, however near."""
    groups: list[list[_Candidate]] = []
    for each in sorted(candidates, key=lambda each: (bool(each.borders), bool(each.region.surfaces))):
        same = [g for g in groups if each.borders and _is_same(g[0].y, each.y)]
        if same:
            same[0].append(each)
        else:
            groups.append([each])
    return groups


def _on_border(group: list[_Candidate], found: RootSet) -> PieceRoot:
    first, sides = group[0], [each for each in group if not each.region.surfaces and not each.region.is_edge]
    place = " and ".join(dict.fromkeys(first.written(level) for each in group for level in each.borders))
    # Each border halves the space around the point, so the sides add up to one if none is missing.
    if sum(0.5 ** len(each.borders) for each in sides) < 1:
        found.doubt = _CROSSING if any(len(each.borders) > 1 for each in group) else found.doubt
        note = f"On the threshold {place}, at rest on one side of it only: linearisation does not decide."
        return PieceRoot(first.y, None, "marginal", first.piece(), not first.region.is_edge, note)
    slopes = [each.values(each.equations.jacobian(each.chain.zero, each.point.solution)) for each in sides]
    if all(_is_same(slopes[0], other) for other in slopes):
        return sides[0].root()
    verdicts = {linear_stability(each.eigenvalues()) for each in sides}
    note = f"At the corner {place}, where the sides are {' and '.join(sorted(verdicts))}"
    # A run on a line stays on its side. With more states, stable sides may still make an unstable whole.
    if len(slopes[0]) == 1 and len(sides) == 2 and any(first.y) and "marginal" not in verdicts:
        return PieceRoot(first.y, None, max(verdicts), first.piece(), False, f"{note}.")
    return PieceRoot(
        first.y, None, "marginal", first.piece(), False, f"{note}: linearisation does not decide."
    )


def _add_continuum(found: RootSet, each: _Candidate) -> None:
    equations, region, size = each.equations, each.region, len(each.y)
    if region.surfaces:
        shares = range(size, size + len(region.surfaces))
        # Where both sides are at rest the share is free, and the regions beside the surface hold the point.
        if not all(any(each.jumps_in(state, share) for state in range(size)) for share in shares):
            return
        if len(region.surfaces) > 1:
            found.doubt = _CROSSING
            return
    # One that lies in a border is found from both sides.
    if each.borders and any(_is_same(c.point, each.y) for c in found.continua):
        return
    limits = [each.written(level) for level in region.surfaces]
    limits += [each.written(level, "=" if level in each.borders else ">=") for level in region.sides]
    found.continua.append(
        RootContinuum(len(each.chain.free), each.y, exact.defining(equations, each.chain) + limits)
    )
