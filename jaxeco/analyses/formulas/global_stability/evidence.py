"""Where nothing is proved: a second attractor or a cycle as a witness, or else where runs end."""

import warnings
from collections import Counter
from contextlib import suppress

import jax
import numpy as np
from scipy.integrate import ODEintWarning, odeint

from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.equilibria.time_scale import default_duration
from jaxeco.analyses.formulas.global_stability.draws import NEAR_OWN, Draws
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.proofs import Runs, Witness
from jaxeco.analyses.formulas.random_parameters import at_draw
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.sweep.sweep import sweep
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.base import rates
from jaxeco.model.names import initial_name

RUNS = 16
STAGES = 40
MOST_EVALUATIONS = 25_000
DECAY_TIMES = 25
NEAR = 0.01
"""A run has reached an equilibrium if it is this near, as a share of each population."""


def add_evidence(result: Formulas, draws: Draws) -> None:
    found, points = result.global_stability, result.points
    if points is not None and len(points.stable) > 1:
        stable = {label: p.state for label, p in points.labelled().items() if p.stability == "stable"}
        found.witness = Witness("attractors", list(stable.values()), list(stable))
        return
    found.elsewhere = _bistable_elsewhere(result, draws)
    if found.attractor is None and points and not points.continua and not result.model.signed:
        found.runs, restless = _runs(result, points)
        if found.runs and restless is not None:
            found.witness = _other_attractor(points, restless, found.runs.until)


def _bistable_elsewhere(result: Formulas, draws: Draws) -> Witness | None:
    """At the draw nearest to the model's values where the formulas say so, if the numbers there agree."""
    is_bistable = sum(map(draws.is_stable, draws.predictions), np.zeros(draws.count, int)) > 1
    is_bistable[: NEAR_OWN + 1] = False
    if not is_bistable.any():
        return None
    distance = sum(
        np.log(np.abs(values / values[NEAR_OWN])) ** 2 for values in draws.point.values() if values[NEAR_OWN]
    )
    values = at_draw(draws.point, int(np.where(is_bistable, distance, np.inf).argmin()))
    parameters = {str(name): value for name, value in values.items() if name not in result.held}
    with suppress(ComputationError, InputError):
        if len(stable := equilibria(result.model.replace(parameters), time_limit=0).stable) > 1:
            return Witness("attractors", [point.state for point in stable], parameters=parameters)
    return None


def _starts(result: Formulas, points: Equilibria) -> tuple[np.ndarray, np.ndarray]:
    """Scattered around the equilibria, each at the conserved totals. Also each population's size."""
    model, rest = result.model, np.array([list(point.state.values()) for point in points])
    sizes = np.where(rest.max(axis=0) > 0, rest.max(axis=0), rest.max() / 100 or 1)
    starts = sizes * np.exp(np.random.default_rng(5).uniform(-4, 1, (RUNS, len(sizes))))
    known = {name: float(value) for name, value in model.exact_values().items()}
    for total, value in result.totals:
        members = np.array([result.spelled_out(total).has(state) for state in model.system.state_symbols])
        there = known | dict(zip(model.system.state_symbols, starts.T, strict=True))
        now, wanted = values_of(map(result.spelled_out, [total, total if value is None else value]), there)
        starts *= np.where(members, np.abs(wanted / now)[:, None], 1)
    return starts, sizes


def _runs(result: Formulas, points: Equilibria) -> tuple[Runs | None, np.ndarray | None]:
    """Also the end of a run that is not drawing near to any equilibrium.

    All runs form one system for LSODA, which compiles in a fraction of the time that `sweep` needs.
    """
    model, (starts, sizes) = result.model, _starts(result, points)
    slowest = min((abs(v.real) for p in points.stable for v in p.eigenvalues), default=0)
    span = (DECAY_TIMES / slowest if slowest else 10 * default_duration(model, points)) / (STAGES / 4)
    at_each, count, size = jax.jit(jax.vmap(lambda y: rates(model, 0.0, y))), 0, len(sizes)

    def slopes(logs: np.ndarray, _: float) -> np.ndarray:
        nonlocal count
        count += 1
        states = np.exp(np.clip(logs, -600, 200)).reshape(RUNS, size)
        return (np.asarray(at_each(states)) / states).ravel()

    rest = np.array([list(point.state.values()) for point in points])
    scales = np.where(rest > 0, rest, 1e-3 * sizes)
    is_attracting = np.array([point.stability != "unstable" for point in points])
    logs, gaps = np.log(starts).ravel(), []
    while (
        len(gaps) < STAGES and count < MOST_EVALUATIONS and not (gaps and (gaps[-1].min(axis=1) < NEAR).all())
    ):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", ODEintWarning)
            options = {
                "ml": size - 1,
                "mu": size - 1,
                "rtol": 1e-7,
                "atol": 1e-6,
                "mxstep": MOST_EVALUATIONS // 2,
            }
            path, report = odeint(slopes, logs, [0, span], full_output=True, **options)
        if not (report["tcur"][-1] >= span and (path[-1] < 200).all()):
            break
        logs = path[-1]
        gap = np.abs((np.exp(logs).reshape(RUNS, 1, size) - rest) / scales).max(axis=2)
        gaps.append(np.where(is_attracting, gap, np.inf))
    if not gaps:
        return None, None
    labels, nearest = list(points.labelled()), gaps[-1].min(axis=1)
    ends = Counter(labels[place] for place in gaps[-1].argmin(axis=1)[nearest < NEAR])
    is_restless = (nearest >= NEAR) & (len(gaps) >= STAGES / 4 or not slowest)
    last = np.exp(logs).reshape(RUNS, size)[is_restless]
    last = last[(last > 1e-200).all(axis=1)]
    return Runs(RUNS, float(f"{span * len(gaps):.3g}"), dict(ends)), last[0] if len(last) else None


def _other_attractor(points: Equilibria, start: np.ndarray, until: float) -> Witness | None:
    """By the tests of `sweep`, which a slow spiral does not pass."""
    state = {name: float(f"{value:.5g}") for name, value in zip(points.model.states, start, strict=True)}
    with suppress(ComputationError, InputError):
        model = points.model.replace({initial_name(name): value for name, value in state.items()})
        first = initial_name(model.states[0])
        run = sweep(
            model, {first: [state[model.states[0]]]}, until, keep=["fate"], max_steps=200_000, progress=False
        )
        if (fate := run["fate"].item()) in ("cycle", "chaos"):
            return Witness(fate, [state], period=float(run["period"].item()) if fate == "cycle" else None)
    return None
