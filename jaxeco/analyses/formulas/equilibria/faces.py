"""Every branch of equilibria: by one elimination where that is quick, and otherwise face by face.

A face of the non-negative orthant is where a given set of populations is zero.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from jaxeco.algebra import continua
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.chains import Chain, Elimination
from jaxeco.analyses.equilibria.polynomial_system import Equations
from jaxeco.analyses.formulas.equilibria import branches
from jaxeco.analyses.formulas.equilibria.branches import Branch, Unsolved
from jaxeco.analyses.formulas.equilibria.substitution import solve_face
from jaxeco.analyses.formulas.symbolic.domain import Domain
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE

SHARE_OF_THE_WHOLE = 0.2
SHARE_OF_A_FACE = 0.05
SHARE_OF_ALL_FACES = 0.4


@dataclass
class Faces:
    """`searched` is the most populations up to which every face was looked at."""

    searched: int
    only: list[frozenset[int]] | None = None
    branches: list[Branch] = field(default_factory=list)
    continua: list[Branch] = field(default_factory=list)
    unsolved: list[Unsolved] = field(default_factory=list)


def find(ode: ParametricODE, seconds: float, only: list[frozenset[int]] | None = None) -> Faces:
    """On the faces where `only` these sets of states are zero, or on all."""
    found = Faces(ode.size, only)
    if only == []:
        return found
    if not ode.irrational_parts:
        _eliminate(ode, found, seconds)
        return found
    for zero in _faces(ode, found, Deadline(SHARE_OF_ALL_FACES * seconds)):
        # Two equations with a common factor lead to the same branch twice.
        for part in {_key(part): part for part in solve_face(ode, zero)}.values():
            if isinstance(part, Branch):
                found.branches.append(part)
            elif part.equations:
                found.unsolved.append(part)
            else:
                found.continua.append(part.branch)
    # The edges of a face that is at rest as a whole are no isolated points, nor continua of their own.
    whole = [branch.zero for branch in found.continua if branch.solved == branch.zero]
    found.branches, found.continua = (
        [branch for branch in group if not any(zero < branch.zero for zero in whole)]
        for group in (found.branches, found.continua)
    )
    return found


def _key(part: Branch | Unsolved) -> str:
    branch = part if isinstance(part, Branch) else part.branch
    return str(
        [sorted(branch.values.items()), sorted(branch.roots.items()), getattr(part, "equations", None)]
    )


def _faces(ode: ParametricODE, found: Faces, deadline: Deadline) -> Iterator[frozenset[int]]:
    """Those with the fewest populations first: they are the simplest, and hold R0."""
    every = (itertools.combinations(range(ode.size), count) for count in range(ode.size, -1, -1))
    wanted = itertools.chain(*every) if found.only is None else sorted(found.only, key=len, reverse=True)
    for zero in wanted:
        if deadline.has_passed:
            found.searched = ode.size - len(zero) - 1
            return
        yield frozenset(zero)


def _eliminate(ode: ParametricODE, found: Faces, seconds: float) -> None:
    equations = ode.equations()
    parts = [*equations.ring.generators, *ode.derivatives, *(t for rate in ode.summands for t in rate)]
    domain = Domain(ode, parts, at_equilibrium=True)
    doubtful = [
        i for i in range(domain.size, len(equations.ring.generators)) if not _is_never_negative(domain, i)
    ]
    chains = None
    if found.only is None:
        with suppress(TooLarge):
            equations.deadline = Deadline(SHARE_OF_THE_WHOLE * seconds)
            chains = equations.chains(doubtful)[0]
    if chains is None:
        chains, equations.deadline = [], ode.deadline
        for zero in _faces(ode, found, Deadline(SHARE_OF_ALL_FACES * seconds)):
            try:
                chains += _chains_on(equations, zero, doubtful, Deadline(SHARE_OF_A_FACE * seconds))
            except TooLarge:
                found.unsolved.append(Unsolved(Branch(domain, zero), [], "their algebra was too large"))
    held: list[Chain] = []
    for chain in sorted(chains, key=lambda chain: (-len(chain.free), -len(chain.zero))):
        if any(continua.contains_chain(larger, chain) for larger in held):
            continue
        try:
            new = branches.of_chain(domain, branches.embedded(domain, chain, equations.ring.generators))
        except TooLarge as obstacle:
            found.unsolved.append(Unsolved(Branch(domain, chain.zero), [], str(obstacle)))
            continue
        (found.continua if chain.free else found.branches).extend(new)
        held += [chain] if chain.free and new else []


def _is_never_negative(domain: Domain, variable: int) -> bool:
    return variable in domain.signs.positive | domain.signs.nonnegative


def _chains_on(
    equations: Equations, zero: frozenset[int], doubtful: list[int], deadline: Deadline
) -> list[Chain]:
    fixed = [
        equations.weighted_sum(total) - total.value for total in equations.totals if total.value is not None
    ]
    ratios, states = [*equations.rates, *fixed], equations.ring.context.gens()[: equations.size]
    absent = dict.fromkeys(zero, 0)
    nonzero = [p.subs(absent) for p in [*equations.divisors, *(ratio.bottom for ratio in ratios)]]
    tops = [ratio.top.subs(absent) for ratio in ratios]
    positive = set(range(equations.ring.context.nvars())) - equations.signed - set(doubtful)
    if not all(nonzero) or any(top and poly.has_fixed_sign(top, positive) for top in tops):
        return []
    tops = [ratio.top.subs(absent) for ratio in [*equations.shortened_rates, *fixed]]
    present = [state for index, state in enumerate(states) if index not in zero]
    elimination = Elimination(equations.size, equations.signed | set(doubtful), deadline)
    return elimination.chains([*tops, *(states[index] for index in zero)], [*nonzero, *present])
