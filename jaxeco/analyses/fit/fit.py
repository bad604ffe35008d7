"""`fit`: estimate parameters and initial values from time series."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NoReturn

import numpy as np

from jaxeco.analyses.fit import diagnostics
from jaxeco.analyses.fit.likelihood import Likelihood, Point
from jaxeco.analyses.fit.multistart import Multistart
from jaxeco.analyses.fit.noise import noise_named
from jaxeco.analyses.fit.observations import read_observations
from jaxeco.analyses.fit.orders_of_magnitude import search_widely
from jaxeco.analyses.fit.prediction import Predictor, Schedule, predicted
from jaxeco.analyses.fit.profile_likelihood import profile_all
from jaxeco.analyses.fit.result import Fit, Profile, Series
from jaxeco.analyses.fit.uncertainty import Uncertainty, uncertainty, wald_intervals
from jaxeco.analyses.fit.unknowns import MANY, read_unknowns, with_initial_values
from jaxeco.analyses.simulate import arguments
from jaxeco.errors import ComputationError, InputError, excerpt
from jaxeco.formats.tables.options import checked_options
from jaxeco.model.base import Model, is_traced, prepare
from jaxeco.text import counted, number

MAX_STARTS = 10_000


def fit(
    model: Model,
    data: Any,
    free: Iterable[str] | Mapping[str, tuple[float, float] | None],
    *,
    observe: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    combine: str | None = None,
    time: str | Sequence[str] | None = None,
    time_format: str | None = None,
    start: Any = None,
    decimal: str | None = None,
    missing: Any = None,
    noise: str = "normal",
    profile: bool = False,
    starts: int | None = None,
    seed: int = 0,
    rtol: float = 1e-8,
    solver: Any = None,
    stepsize_controller: Any = None,
    adjoint: Any = None,
    dt: float | None = None,
) -> Fit:
    """The maximum-likelihood values of `free`, such as ["beta", "S(0)"], with 95% intervals.

    A name with groups, such as "beta" for beta[i], stands for all of its entries.
    `data` is the path of a table, a data frame, or a dict of columns. Columns match states by name,
    unless `observe` gives the column for each quantity: a state, a formula, or "new(I)" for new cases
    since the row before. `time` names the column of times, and `start` is the time or date of t = 0.
    `noise` is "normal", "lognormal", "poisson" or "negative-binomial".

    In a long table, `where` keeps some rows, as in {"place": "North"}, and `combine` takes rows of one
    time as their "sum" or as "replicates". `time_format` ("%d/%m/%Y", or "number"), `decimal` ("." or ",")
    and `missing` (codes for gaps, such as -9) decide what the cells leave open.

    The model's values are the initial guess, and one that is not negative stays so. `free` may instead
    give bounds: {"rho": (0, 1), "beta": None}. There are 8 `starts`, and 24 more if those disagree or
    fit badly. `profile` takes the intervals from profile likelihoods. The last four options are
    those of `simulate`.
    """
    model, kind = prepare(model), noise_named(noise)
    if is_traced(model):
        raise InputError("fit cannot run under jit, vmap or grad. Differentiate jaxeco.simulate there.")
    starts = None if starts is None else arguments.whole_number("starts", starts, 1, MAX_STARTS)
    seed = arguments.whole_number("seed", seed, 0, 2**32)
    rtol = float(arguments.number("rtol", rtol, lambda r: 1e-13 <= r <= 1e-6, "between 1e-13 and 1e-06"))
    options = checked_options(where, time, time_format, decimal, missing, combine)
    observed = read_observations(model, data, observe, options, start, kind)
    model, assumed = with_initial_values(model, observed)
    unknowns = read_unknowns(model, free)
    if len(observed.values) < len(unknowns.names) + kind.extra_unknowns:
        raise InputError(
            f"{counted(len(observed.values), 'value', 'values')} cannot determine "
            f"{counted(len(unknowns.names), 'unknown', 'unknowns')}"
            f"{' and the size of the noise' * kind.extra_unknowns}. Estimate fewer, or give more data."
        )
    given = {"solver": solver, "stepsize_controller": stepsize_controller, "adjoint": adjoint, "dt": dt}
    given = {name: value for name, value in given.items() if value is not None}
    likelihood = Likelihood(unknowns, observed, kind, Predictor(model, unknowns.names, observed, rtol, given))
    with _one_blas_thread() if len(unknowns.names) > MANY else nullcontext():
        likelihood, found, restarted = search_widely(likelihood, starts, seed)
        if not found.searches:
            _explain_failure(model, likelihood, given)
        # What is not determined has no finite error.
        with np.errstate(all="ignore"):
            found, profiles = profile_all(likelihood, found) if profile else (found, {})
            return _result(model, likelihood, found, profiles, assumed + restarted)


def _one_blas_thread() -> AbstractContextManager[Any]:
    """OpenBLAS shares out the SVD of a wide Jacobian. On a busy machine that takes 100 times as long."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def _explain_failure(model: Model, likelihood: Likelihood, given: dict[str, Any]) -> NoReturn:
    """Run the initial guess outside `jit`, where a failure says its cause."""
    observed, noise = likelihood.observed, likelihood.noise
    guessed = model.replace(dict(zip(likelihood.unknowns.names, likelihood.unknowns.guess, strict=True)))
    schedule, lead = Schedule.of(observed.series, observed.t, observed.since), "No start could be fitted."
    try:
        means = np.asarray(predicted(guessed, observed.observables, schedule, **given)[0])
    except ComputationError as error:
        raise ComputationError(f"{lead} At the first guess: {error}") from None
    for row in np.flatnonzero(~noise.is_possible(observed.values, means)):
        name = excerpt(observed.observables[observed.series[row]].text)
        raise ComputationError(
            f"{lead} At t = {number(observed.t[row])} the model has {name} = {number(means[row])}, "
            f"from which {noise.name} noise cannot give the observed {number(observed.values[row])}. "
            "Change the initial values or the start, or choose another noise."
        )
    raise ComputationError(
        f"{lead} The derivatives of a run have no value, or need too many steps. Try other first guesses."
    )


def _result(
    model: Model, likelihood: Likelihood, found: Multistart, profiles: dict[str, Profile], assumed: list[str]
) -> Fit:
    best, names, noise = found.best, likelihood.unknowns.names, likelihood.noise
    spread, values = uncertainty(likelihood, best), likelihood.unknowns.values(best.x)
    profiled = np.array([each.interval for each in profiles.values()])
    intervals = profiled if profiles else wald_intervals(likelihood, best, spread)
    log_likelihood = float(noise.log_likelihood(likelihood.observed.values, best.cost))
    notes = (
        *diagnostics.search_notes(likelihood, found, spread),
        *diagnostics.identifiability_notes(likelihood, best, spread, intervals, bool(profiles)),
        *diagnostics.residual_notes(likelihood, best),
        *assumed,
        *likelihood.observed.notes,
    )
    return Fit(
        estimates=dict(zip(names, values.tolist(), strict=True)),
        intervals=dict(zip(names, map(tuple, intervals.tolist()), strict=True)),
        standard_errors=dict(zip(names, spread.errors.tolist(), strict=True)),
        correlations=spread.correlations,
        profiles=profiles,
        series=_series(likelihood, best, spread),
        noise=noise.name,
        sigma=float(np.sqrt(spread.variance)) if noise.has_sigma else None,
        dispersion=best.dispersion,
        log_likelihood=log_likelihood,
        aic=2 * (len(names) + noise.extra_unknowns - log_likelihood),
        converged=found.searches[0].converged,
        starts=found.starts,
        agreeing=found.agreeing,
        notes=notes,
        _given=model,
        _observed=likelihood.observed,
    )


def _series(likelihood: Likelihood, best: Point, spread: Uncertainty) -> dict[str, Series]:
    observed = likelihood.observed
    residuals = best.residuals / np.sqrt(spread.variance)
    arrays = np.stack([observed.t, observed.values, best.prediction.means, residuals])
    return {
        observable.text: Series(column, *arrays[:, observed.series == index])
        for index, (observable, column) in enumerate(zip(observed.observables, observed.columns, strict=True))
    }
