"""Where nothing is proved: a second attractor or a cycle as a witness, or else where runs end."""

import numpy as np

from jaxeco.analyses.equilibria.linearization import slopes
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.formulas.global_stability.draws import NEAR_OWN, Draws
from jaxeco.analyses.formulas.global_stability.runs import cycle, scattered_runs
from jaxeco.analyses.formulas.proofs import Witness
from jaxeco.analyses.formulas.random_parameters import at_draw
from jaxeco.analyses.formulas.result import Formulas


def add_evidence(result: Formulas, draws: Draws) -> None:
    found, points = result.global_stability, result.points
    if points is not None and len(points.stable) > 1:
        stable = {label: p.state for label, p in points.labelled().items() if p.stability == "stable"}
        found.witness = Witness("attractors", list(stable.values()), list(stable))
        return
    found.elsewhere = _bistable_elsewhere(result, draws)
    if found.attractor is None and points and not points.continua:
        if not result.model.signed:
            found.runs, restless = scattered_runs(result, points)
            if found.runs and restless is not None:
                found.witness = cycle(points, restless, found.runs.until)
        found.witness = found.witness or _instability(points)


def _instability(points: Equilibria) -> Witness | None:
    is_sure = points.complete and all(point.stability == "unstable" for point in points)
    return Witness("instability", []) if is_sure else None


def _bistable_elsewhere(result: Formulas, draws: Draws) -> Witness | None:
    """At the draw nearest to the model's values where the formulas say so, if the Jacobians there agree."""
    is_stable = [draws.is_stable(prediction) for prediction in draws.predictions]
    is_bistable = np.reshape(is_stable, (-1, draws.count)).sum(axis=0) > 1
    is_bistable[: NEAR_OWN + 1] = False
    if not is_bistable.any():
        return None
    free = {name: values for name, values in draws.point.items() if name not in result.held}
    distance = sum(np.log(np.abs(values / values[NEAR_OWN])) ** 2 for values in free.values())
    draw = int(np.where(is_bistable, distance, np.inf).argmin())
    parameters = {str(name): value for name, value in at_draw(free, draw).items()}
    model, states = result.model.replace(parameters), []
    for prediction, stable in zip(draws.predictions, is_stable, strict=True):
        if stable[draw]:
            growth = np.linalg.eigvals(
                np.nan_to_num(slopes(model, np.zeros(()), prediction.state[:, draw]))
            ).real
            # Each conserved total has an eigenvalue of zero.
            if (growth < -1e-9 * np.abs(growth).max()).sum() >= len(growth) - len(result.totals):
                states.append(dict(zip(model.states, prediction.state[:, draw].tolist(), strict=True)))
    return Witness("attractors", states, parameters=parameters) if len(states) > 1 else None
