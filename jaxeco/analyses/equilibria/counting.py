"""Count equilibria and stable ones at many parameter values, from one elimination.

The chains are found once, with the varied parameters as symbols. In each cell they are then solved in
ball arithmetic, so a count is either proved or marked as not decided.
"""

import operator
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import jax
import numpy as np
from flint import fmpq
from sympy import Expr

from jaxeco.algebra import continua, matrices, spectrum
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.ball_chains import is_stable, solve
from jaxeco.algebra.balls import ROUNDING, Ball, namespace
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.chains import Chain
from jaxeco.algebra.points import solutions
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.equilibria.polynomial_system import Equations
from jaxeco.analyses.equilibria.population_totals import equations_of
from jaxeco.analyses.equilibria.region_equations import RegionEquations, region_equations
from jaxeco.analyses.equilibria.regions import Switching, has_switches
from jaxeco.model.evaluate import evaluate
from jaxeco.model.system import System

FREE_VALUES = np.pi * np.geomspace(1e-12, 1e12, 9)


class Counts(NamedTuple):
    """An entry for each cell. `stable` has a last axis with a count for each face."""

    n_equilibria: Any
    n_continua: Any
    stable: Any
    decided: Any


@dataclass(frozen=True)
class _Component:
    """A chain, the earlier continua that may hold it, and its Jacobian's blocks unless it is never stable."""

    chain: Chain
    nonzero: list[Polynomial]
    containers: list[int]
    blocks: list[list[list[Ratio]]] | None
    one_sample_decides: bool = False


class EquilibriumCounter:
    """`signed` names the varied parameters that may be negative."""

    def __init__(
        self,
        system: System,
        values: Mapping[Expr, Expr],
        varied: Sequence[Expr],
        signed: Sequence[Expr],
        deadline: Deadline,
    ) -> None:
        self.varied = tuple(varied)
        parts: Sequence[Equations] = (
            region_equations(Switching(system, values, deadline))
            if has_switches(system)
            else [equations_of(system, values, deadline)]
        )
        self.regions = [_RegionCounter(equations, varied, signed) for equations in parts]
        self.faces = list(dict.fromkeys(face for region in self.regions for face in region.faces))

    @property
    def size(self) -> int:
        """Roughly how many operations on balls one cell takes, to foresee the time of compiling them."""
        return sum(region.size for region in self.regions)

    def of_cells(self, values: np.ndarray) -> Counts:
        """With NumPy, which needs no compilation. `values` has a row for each varied parameter."""
        with np.errstate(all="ignore"):
            return self._count(list(values), np.zeros(values.shape[1]))

    def __call__(self, _: None, values: Sequence[jax.Array]) -> Counts:
        """One cell, for `vmap`."""
        return self._count(values, namespace(values[0]).zeros_like(values[0]))

    def _count(self, values: Sequence[Any], zero: Any) -> Counts:
        points, continua, stable, decided = zip(
            *(part.count(values, zero) for part in self.regions), strict=True
        )
        none = zero.astype(np.int16)
        by_face = [sum((counts[face] for counts in stable if face in counts), none) for face in self.faces]
        columns = namespace(zero).stack(by_face or [none], axis=-1).astype(np.uint8)
        return Counts(
            matrices.total(points), matrices.total(continua), columns, reduce(operator.and_, decided)
        )


class _RegionCounter:
    """Of one region of a piecewise model, or of all of a smooth one."""

    def __init__(self, equations: Equations, varied: Sequence[Expr], signed: Sequence[Expr]) -> None:
        self.varied, self.equations, deadline = tuple(varied), equations, equations.deadline
        self.constants = dict(enumerate(self.equations.constants, self.equations.size))
        doubtful = [
            index
            for index, constant in self.constants.items()
            if constant in signed or not (constant in varied or constant.is_positive)
        ]
        self.positive = frozenset(self.constants) - set(doubtful)
        chains, elimination = self.equations.chains(doubtful)
        self.guards, self.coprime = elimination.guards, elimination.coprime
        self.components: list[_Component] = []
        for chain in sorted(chains, key=lambda chain: -len(chain.free)):
            deadline.check()
            self._add(chain)
        self.faces = [self._face(each.chain) for each in self.components if each.blocks is not None]

    def _face(self, chain: Chain) -> tuple[bool, ...]:
        return tuple(state not in chain.zero for state in range(self.equations.shown))

    def _is_special(self, chain: Chain) -> bool:
        """Whether only `equilibria` can judge it: on a border, or sliding in an unusual way."""
        if not isinstance(self.equations, RegionEquations):
            return False
        surfaces = self.equations.region.surfaces
        is_absent = all(
            state in chain.zero
            for state, name in enumerate(self.equations.system.state_symbols)
            if any(level.has(name) for level in surfaces)
        )
        is_thin = is_absent and not all(level.is_Symbol for level in surfaces)
        return bool(
            chain.zero & self.equations.borders or len(surfaces) > 1 or (surfaces and (chain.free or is_thin))
        )

    def _add(self, chain: Chain) -> None:
        # What is zero at random parameters is zero at all, and no ball could show that.
        generator, deadline = random.Random(0), self.equations.deadline
        given = {v: fmpq(generator.getrandbits(48), 1 << 47) for v in (*self.constants, *chain.free)}
        generic = solutions(chain, given, deadline)
        if not generic:
            return
        containers = [
            i
            for i, f in enumerate(self.components)
            if f.chain.free and continua.contains_chain(f.chain, chain)
        ]
        positive = self.positive | (set(range(self.equations.size)) - self.equations.signed)
        on_face = poly.distinct_factors(
            condition.subs(dict.fromkeys(chain.zero, 0)) for condition in chain.nonzero
        )
        nonzero = [condition for condition in on_face if not poly.has_fixed_sign(condition, positive)]
        if chain.free:
            self.components.append(_Component(chain, nonzero, containers, None, self._is_one_cell(chain)))
            return
        blocks = matrices.diagonal_blocks(self.equations.jacobian(chain.zero, generic[0]))
        is_never_stable = all(
            any(spectrum.has_mirrored_pair(b, s, deadline) for b in blocks) for s in generic
        )
        for block in () if is_never_stable else blocks:
            # A block that is too large must show now, while the caller can still choose another method.
            matrices.characteristic([[1 if entry else None for entry in row] for row in block], 1)
        self.components.append(_Component(chain, nonzero, containers, None if is_never_stable else blocks))

    def _is_one_cell(self, chain: Chain) -> bool:
        """Whether a continuum exists at all values of its free unknowns if it does at one."""
        positive = self.positive | (set(chain.free) - self.equations.signed)
        edges = [edge for edge in continua.boundaries(chain) if set(poly.variables(edge)) & set(chain.free)]
        return set(chain.free) <= positive and all(poly.has_fixed_sign(edge, positive) for edge in edges)

    @property
    def size(self) -> int:
        links = [link for component in self.components for link in component.chain.links]
        links += [link for link, _ in self.coprime]
        blocks = [block for component in self.components for block in component.blocks or ()]
        terms = sum(
            len(entry.top) + len(entry.bottom) for block in blocks for row in block for entry in row if entry
        )
        minors = sum(len(block) ** 2 * 2 ** (len(block) - 1) // 2 for block in blocks)
        return (
            terms + minors + sum(len(link.equation) + 2 * (len(link.coefficients) - 2) ** 2 for link in links)
        )

    def count(self, values: Sequence[Any], zero: Any) -> tuple[Any, Any, dict[tuple[bool, ...], Any], Any]:
        """As `Counts`, with the stable ones by face."""
        known = {index: self._ball(constant, values, zero) for index, constant in self.constants.items()}
        decided = zero == 0
        for index in self.positive:
            decided = decided & known[index].is_positive
        for guard in self.guards:
            decided = decided & poly.evaluate(guard, known, Ball.of_rational).has_sign
        for link, other in self.coprime:
            roots = solve([link], [other], known, self.equations.signed, zero == 0)
            decided = decided & (roots.proved | ~roots.possible).all(0)
        n_points = n_continua = zero.astype(np.int16)
        stable, present = dict.fromkeys(self.faces, n_points), list[Any]()
        for component in self.components:
            is_apart = reduce(operator.and_, (~present[place] for place in component.containers), zero == 0)
            counting = self._continuum if component.chain.free else self._points
            count, stable_count, is_sure = counting(component, known, zero)
            present.append(count > 0)
            is_sure = is_sure & (count == 0) if self._is_special(component.chain) else is_sure
            decided = decided & (is_sure | ~is_apart)
            if component.chain.free:
                n_continua = n_continua + count * is_apart
            else:
                n_points = n_points + count * is_apart
            if component.blocks is not None:
                face = self._face(component.chain)
                stable[face] = stable[face] + stable_count * is_apart
        return n_points, n_continua, stable, decided

    def _points(self, component: _Component, known: dict[int, Ball], zero: Any) -> tuple[Any, Any, Any]:
        found = solve(component.chain.links, component.nonzero, known, self.equations.signed, zero == 0)
        stable, unstable = (
            (found.possible & False, True) if component.blocks is None else is_stable(component.blocks, found)
        )
        is_sure = ~found.possible | (found.proved & (stable | unstable))
        slots = tuple(range(is_sure.ndim - zero.ndim))
        return (
            found.possible.sum(slots, dtype=np.int16),
            stable.sum(slots, dtype=np.int16),
            is_sure.all(slots),
        )

    def _continuum(self, component: _Component, known: dict[int, Ball], zero: Any) -> tuple[Any, Any, Any]:
        """One point shows that it exists."""
        samples = FREE_VALUES.reshape(-1, *[1] * zero.ndim) + zero
        given = known | dict.fromkeys(component.chain.free, Ball(samples, 0.0))
        found = solve(component.chain.links, component.nonzero, given, self.equations.signed, samples > 0)
        slots = tuple(range(found.proved.ndim - zero.ndim))
        exists, is_empty = found.proved.any(slots), (~found.possible).all(slots[:-1]).any(0)
        return exists.astype(np.int16), None, exists | (is_empty & component.one_sample_decides)

    def _ball(self, constant: Expr, values: Sequence[Any], zero: Any) -> Ball:
        """A parameter, or a function of parameters such as exp(−a), with room for the rounding of each."""
        xp, given = namespace(zero), dict(zip(self.varied, values, strict=True))
        if constant in given:
            return Ball.around(given[constant])

        def at(changes: Mapping[Expr, Any]) -> Any:
            return xp.asarray(evaluate([constant], {**given, **changes})[0]) + zero

        if not constant.free_symbols:
            return Ball.around(float(constant.evalf(30)) + zero)
        midpoint = at({})
        perturbed = [at({p: given[p] * (1 + k * ROUNDING)}) for p in constant.free_symbols for k in (-8, 8)]
        radius = sum(abs(value - midpoint) for value in perturbed) + 64 * ROUNDING * abs(midpoint)
        return Ball(midpoint, radius)
