"""The forward-backward sweep (Lenhart and Workman 2007), with a line search, so that it cannot diverge."""

import numpy as np

from jaxeco.analyses.control.candidates import Candidate, Incumbent, evaluate
from jaxeco.analyses.control.pontryagin import necessary_conditions

GAP_TOLERANCE = 1e-7
MIN_STEP_LENGTH = 1e-7


def forward_backward_sweep(incumbent: Incumbent, u: np.ndarray, iterations: int) -> Candidate:
    """Each iteration steps towards the controls that minimise H, halving the step until the cost falls."""
    problem, mesh = incumbent.problem, incumbent.mesh
    current, length = evaluate(problem, mesh, u), 0.5
    for _ in range(iterations):
        conditions = necessary_conditions(problem, mesh, current)
        gap, direction = float(np.sum(conditions.gaps)), np.asarray(conditions.minimizer) - current.u
        while gap > GAP_TOLERANCE and length > MIN_STEP_LENGTH:
            trial = evaluate(problem, mesh, current.u + length * direction)
            if trial.cost < current.cost - 0.1 * length * gap:
                break
            length /= 2
        else:
            break
        current, length = trial, min(1.0, 2 * length)
        incumbent.report(current)
    return current
