"""The forward-backward sweep of the textbooks, with complete costates and damping that cannot diverge."""

import jax
import numpy as np

from jaxeco.analyses.control.candidates import Candidate, from_levels
from jaxeco.analyses.control.local_optimization import Watch
from jaxeco.analyses.control.pontryagin import conditions
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh

SETTLED = 1e-7
LEAST_SHARE = 1e-7


def sweep(problem: Problem, mesh: Mesh, levels: np.ndarray, rounds: int, watch: Watch) -> Candidate:
    """Each round moves a share of the way to the controls that minimise H, halved until the cost falls."""
    now, share = jax.tree.map(np.asarray, from_levels(problem, mesh, levels)), 0.5
    for _ in range(rounds):
        found = conditions(problem, mesh, now)
        gap, response = float(np.sum(found.gaps)), np.asarray(found.response)
        while gap > SETTLED and share > LEAST_SHARE:
            tried = from_levels(problem, mesh, now.levels + share * (response - now.levels))
            if tried.cost < now.cost - 0.1 * share * gap:
                break
            share /= 2
        else:
            break
        now, share = jax.tree.map(np.asarray, tried), min(1.0, 2 * share)
        watch(now)
    return now
