"""`fit`: estimate parameters and initial values from time series."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from jaxeco.analyses.fit import diagnostics, profile_likelihood
from jaxeco.analyses.fit.fisher_scoring import Descent, Likelihood, Point, descend
from jaxeco.analyses.fit.multistart import Search, search
from jaxeco.analyses.fit.noise import noise_named
from jaxeco.analyses.fit.observations import read_observations
from jaxeco.analyses.fit.prediction import Predictor, Schedule, predicted
from jaxeco.analyses.fit.result import Fit, Profile, Series
from jaxeco.analyses.fit.uncertainty import Uncertainty, uncertainty, wald_intervals
from jaxeco.analyses.fit.unknowns import read_unknowns, with_initial_values
from jaxeco.analyses.simulate import options
from jaxeco.errors import ComputationError, InputError, excerpt
from jaxeco.model.base import Model, is_traced, prepare
from jaxeco.text import counted, number

MOST_STARTS = 10_000
MOST_RESTARTS = 3


def fit(
    model: Model,
    data: Any,
    free: Iterable[str] | Mapping[str, tuple[float, float] | None],
    *,
    observe: Mapping[str, str] | None = None,
    time: str | None = None,
    start: Any = None,
    noise: str = "normal",
    profile: bool = False,
    starts: int | None = None,
    seed: int = 0,
    rtol: float = 1e-8,
) -> Fit:
    """The maximum-likelihood values of `free`, such as ["beta", "S(0)"], with 95% intervals.

    `data` is the path of a table, a data frame, or a dict of columns. Columns match states by name,
    unless `observe` gives the column for each quantity: a state, a formula, or "new(I)" for new cases
    since the row before. `time` names the column of times, and `start` is the time or date of t = 0.
    `noise` is "normal", "lognormal", "poisson" or "negative-binomial".

    The model's values are the first guess, and one that is not negative stays so. `free` may instead
    give bounds: {"rho": (0, 1), "beta": None}. There are 8 `starts`, and 24 more if those disagree or
    fit badly. `profile` takes the intervals from profile likelihoods.
    """
    model, kind = prepare(model), noise_named(noise)
    if is_traced(model):
        raise InputError("fit cannot run under jit, vmap or grad. Differentiate jaxeco.simulate there.")
    starts = None if starts is None else _whole("starts", starts, 1, MOST_STARTS)
    seed = _whole("seed", seed, 0, 2**32)
    rtol = float(options.number("rtol", rtol, lambda r: 1e-13 <= r <= 1e-6, "between 1e-13 and 1e-06"))
    observed = read_observations(model, data, observe, time, start, kind)
    model, assumed = with_initial_values(model, observed)
    unknowns = read_unknowns(model, free)
    if len(observed.values) < len(unknowns.names) + kind.extra_unknowns:
        raise InputError(
            f"{counted(len(observed.values), 'value', 'values')} cannot determine "
            f"{counted(len(unknowns.names), 'unknown', 'unknowns')}"
            f"{' and the size of the noise' * kind.extra_unknowns}. Estimate fewer, or give more data."
        )
    likelihood = Likelihood(unknowns, observed, kind, Predictor(model, unknowns.names, observed, rtol))
    found = search(likelihood, starts, seed)
    if not found.descents:
        _explain_failure(model, likelihood)
    # What is not determined has no finite error.
    with np.errstate(all="ignore"):
        found, curves = _profiled(likelihood, found) if profile else (found, {})
        return _result(model, likelihood, found, curves, assumed)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    allowed = f"a whole number from {least} to {most:,}"
    return int(options.number(name, value, lambda n: least <= n <= most and n % 1 == 0, allowed))


def _explain_failure(model: Model, likelihood: Likelihood) -> NoReturn:
    """Run the first guess outside `jit`, where a failure says its cause."""
    observed, noise = likelihood.observed, likelihood.noise
    guessed = model.replace(dict(zip(likelihood.unknowns.names, likelihood.unknowns.guess, strict=True)))
    schedule, lead = Schedule.of(observed.series, observed.t, observed.since), "No start could be fitted."
    try:
        means = np.asarray(predicted(guessed, observed.observables, schedule)[0])
    except ComputationError as error:
        raise ComputationError(f"{lead} At the first guess: {error}") from None
    for row in np.flatnonzero(~noise.can_give(observed.values, means)):
        name = excerpt(observed.observables[observed.series[row]].text)
        raise ComputationError(
            f"{lead} At t = {number(observed.t[row])} the model has {name} = {number(means[row])}, "
            f"from which {noise.name} noise cannot give the observed {number(observed.values[row])}. "
            "Change the initial values or the start, or choose another noise."
        )
    raise ComputationError(
        f"{lead} The derivatives of a run have no value, or need too many steps. Try other first guesses."
    )


def _profiled(likelihood: Likelihood, found: Search) -> tuple[Search, dict[str, Profile]]:
    """A profile may lead to a better optimum, from which all begin again."""
    for restart in range(MOST_RESTARTS + 1):
        best = _best(found)
        spread = uncertainty(likelihood, best)
        walks = profile_likelihood.walk_all(likelihood, best, spread)
        lowest = min((point for walk in walks for point in walk.points), key=lambda point: point.misfit.cost)
        if lowest.misfit.cost >= best.misfit.cost - 10 * likelihood.margin(best.misfit.cost):
            break
        if restart == MOST_RESTARTS:
            found.descents[0].converged = False
            break
        descend(likelihood, [better := Descent(likelihood, lowest.x)])
        found = Search([better, *found.descents], found.starts + 1, 1)
    sides = zip(likelihood.unknowns.names, walks[::2], walks[1::2], strict=True)
    return found, {
        name: profile_likelihood.as_profile(likelihood, spread, down, up) for name, down, up in sides
    }


def _best(found: Search) -> Point:
    assert found.descents[0].point is not None
    return found.descents[0].point


def _result(
    model: Model, likelihood: Likelihood, found: Search, curves: dict[str, Profile], assumed: list[str]
) -> Fit:
    best, names, noise = _best(found), likelihood.unknowns.names, likelihood.noise
    spread, values = uncertainty(likelihood, best), likelihood.unknowns.values(best.x)
    profiled = np.array([curve.interval for curve in curves.values()])
    intervals = profiled if curves else wald_intervals(likelihood, best, spread)
    log_likelihood = float(noise.log_likelihood(likelihood.observed.values, best.misfit.cost))
    notes = (
        *diagnostics.about_search(likelihood, found, spread),
        *diagnostics.about_unknowns(likelihood, best, spread, intervals, bool(curves)),
        *diagnostics.about_residuals(likelihood, best),
        *assumed,
        *likelihood.observed.notes,
    )
    return Fit(
        estimates=dict(zip(names, values.tolist(), strict=True)),
        intervals=dict(zip(names, map(tuple, intervals.tolist()), strict=True)),
        standard_errors=dict(zip(names, spread.errors.tolist(), strict=True)),
        correlations=spread.correlations,
        profiles=curves,
        series=_series(likelihood, best, spread),
        noise=noise.name,
        sigma=float(np.sqrt(spread.variance)) if noise.has_sigma else None,
        dispersion=best.misfit.dispersion,
        log_likelihood=log_likelihood,
        aic=2 * (len(names) + noise.extra_unknowns - log_likelihood),
        converged=found.descents[0].converged,
        starts=found.starts,
        agreeing=found.agreeing,
        notes=notes,
        _given=model,
        _observed=likelihood.observed,
    )


def _series(likelihood: Likelihood, best: Point, spread: Uncertainty) -> dict[str, Series]:
    observed = likelihood.observed
    residuals = best.misfit.residuals / np.sqrt(spread.variance)
    arrays = np.stack([observed.t, observed.values, best.prediction.means, residuals])
    return {
        observable.text: Series(column, *arrays[:, observed.series == index])
        for index, (observable, column) in enumerate(zip(observed.observables, observed.columns, strict=True))
    }
