"""Follow the equilibria of a piecewise model region by region, and join the branches where they meet.

Each region becomes a smooth model with the same equilibria and the same stability. Its inequalities are
further populations, so that a branch ends just at a border. The points there are the boundary equilibrium
bifurcations of di Bernardo, Budd, Champneys and Kowalczyk (2008).
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from jaxeco.algebra.budget import Deadline
from jaxeco.analyses.bifurcations.continuation import BOUNDARY
from jaxeco.analyses.bifurcations.family import Family, VectorField
from jaxeco.analyses.bifurcations.normal_forms import CriticalEquilibrium
from jaxeco.analyses.bifurcations.one_parameter import BranchSearch
from jaxeco.analyses.bifurcations.result import Branch, End, Point
from jaxeco.analyses.equilibria.equilibria import symbolic
from jaxeco.analyses.equilibria.polynomial_system import extended
from jaxeco.analyses.equilibria.regions import Region, Switching
from jaxeco.analyses.scan.exact import fixed_values
from jaxeco.analyses.scan.scan import scan
from jaxeco.errors import InputError
from jaxeco.model.counters import counters
from jaxeco.model.expressions import substitute, symbol
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.variants import variant

BORDER = "meets a threshold"
SAME_PLACE = 1e-6


class RegionSearch(BranchSearch):
    def __init__(self, family: Family, time_limit: float) -> None:
        super().__init__(family, time_limit)
        self.model = symbolic(family.model)
        values = fixed_values(self.model, family.names)
        self.regions = Switching(self.model.system, values, Deadline(time_limit)).regions

    def find_missing(self, values: np.ndarray, wanted: np.ndarray) -> None:
        for region in self.regions:
            smooth, is_judged = _smooth_model(self.model, region)
            # A state that a region does not read rests there only on a continuum.
            if not region.is_edge and not counters(smooth):
                with suppress(InputError):
                    self._search(region, smooth, is_judged, values)
        self._join()

    def _search(self, region: Region, smooth: SymbolicModel, is_judged: bool, values: np.ndarray) -> None:
        (name,) = self.family.names
        wanted = scan(smooth, {name: values}, time_limit=self.time_limit, progress=False)[
            "n_equilibria"
        ].values
        if not wanted.any():
            return
        family = Family(VectorField(smooth, self.family.relaxation_rate, self.family.names), self.box)
        search = BranchSearch(family, self.time_limit)
        search.find_missing(values, np.where(wanted < 0, 1, wanted))
        self.failures += search.failures
        for branch in search.branches:
            self._add_branch(branch, region, is_judged)
        for point in search.points:
            if is_judged or point.kind == "fold":
                onset = None if region.surfaces else self._in_whole(point.onset)
                detail = "; ".join(filter(None, [point.detail, "sliding" * bool(region.surfaces)]))
                self.points.append(replace(point, state=self._own(point.state), onset=onset, detail=detail))

    def _own(self, state: dict) -> dict:
        return {name: state[name] for name in self.model.states}

    def _in_whole(self, critical: CriticalEquilibrium) -> CriticalEquilibrium:
        """Inside a region the model itself is smooth, so cycles and thresholds can start from it."""
        size = self.family.size
        kept, present = np.append(np.arange(size), -1), critical.present[:size]
        z, block = critical.z[kept], critical.block[critical.block < size]
        slopes = self.family.linearise(present, z)[1]
        return CriticalEquilibrium(
            self.family, present, z, critical.scales[kept], slopes, block, critical.frequency
        )

    def _add_branch(self, branch: Branch, region: Region, is_judged: bool) -> None:
        slacks = [name for name in branch.state if name not in self.model.states]

        def end(old: End) -> End:
            is_border = old.cause == BOUNDARY and any(
                not old.state[s] and branch.state[s].any() for s in slacks
            )
            return End(BORDER if is_border else old.cause, old.parameters, self._own(old.state))

        stability = branch.stability if is_judged else np.full(len(branch.stability), "marginal")
        new = replace(
            branch,
            state=self._own(branch.state),
            stability=stability,
            ends=tuple(map(end, branch.ends)),
            sliding=bool(region.surfaces),
        )
        # A branch that lies in a border all along is found from each side, and the sides may disagree.
        in_border = not all(branch.state[name].any() for name in slacks)
        for place, other in enumerate(self.branches if in_border else ()):
            if all(any(self._coincide(a, b) for b in other.ends) for a in new.ends):
                if set(other.stability) != set(stability):
                    self.branches[place] = replace(other, stability=np.full(len(other.stability), "marginal"))
                return
        self.branches.append(new)

    def _coincide(self, one: End, other: End) -> bool:
        (p,), (q,) = one.parameters.values(), other.parameters.values()
        y, z = (np.array(list(end.state.values())) for end in (one, other))
        reach = SAME_PLACE * (np.abs(y) + SAME_PLACE * np.abs(y).max())
        return bool(
            abs(p - q) <= SAME_PLACE * self.box.scales(np.array([p]))[0] and (np.abs(y - z) <= reach).all()
        )

    def _join(self) -> None:
        """A border collision at each place where branches end. It is a fold if they lie on one side of it."""
        (name,), places = self.family.names, list[tuple[End, list[float]]]()
        for branch in self.branches:
            for end, inner in zip(branch.ends, branch.parameters[name][[1, -2]], strict=False):
                if end.cause == BORDER:
                    if not any(self._coincide(end, known) for known, _ in places):
                        places.append((end, []))
                    sides = next(sides for known, sides in places if self._coincide(end, known))
                    sides.append(np.sign(inner - end.parameters[name]))
        for end, sides in places:
            detail = "" if len(sides) != 2 else "non-smooth fold" if sides[0] == sides[1] else "persistence"
            self.points.append(Point("border-collision", end.parameters, end.state, detail=detail))


def _smooth_model(model: SymbolicModel, region: Region) -> tuple[SymbolicModel, bool]:
    """And whether its stability is that of the region. It is not where the shares cannot hold the state."""
    system, rates, sides = model.system, region.rates, list(region.sides)
    held = _held(model, region) if len(region.surfaces) == 1 else None
    added = {} if held else dict(zip(region.shares, region.surfaces, strict=True))
    if held:
        rates, weight = held
        sides += [weight, 1 - weight]
    else:
        sides += [1 - weight for weight in region.shares]
    added |= {symbol(f"slack {index}"): side - symbol(f"slack {index}") for index, side in enumerate(sides)}
    smooth = replace(extended(system, rates, added), infected=system.infected)
    return variant(model, smooth), bool(held) or not region.surfaces


def _held(model: SymbolicModel, region: Region) -> tuple[tuple[Expr, ...], Expr] | None:
    """The sliding motion, and its share. Off the surface, the level decays just if the surface attracts."""
    (weight,), (level,) = region.shares, region.surfaces
    change = sympy.Add(
        *(level.diff(x) * rate for x, rate in zip(model.system.state_symbols, region.rates, strict=True))
    )
    if (jump := change.diff(weight)).expand() == 0:
        return None
    equivalent = -substitute(change, {weight: sympy.S.Zero}) / jump
    at_origin = substitute(
        level, model.exact_values() | dict.fromkeys(model.system.state_symbols, sympy.S.Zero)
    )
    unit = sympy.Rational(f"{abs(float(at_origin)):.1g}") if at_origin.is_comparable and at_origin else 1
    return tuple(substitute(rate, {weight: equivalent + level / unit}) for rate in region.rates), equivalent
