"""`sensitivity`: how much each parameter matters to R0, an equilibrium or a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxeco.analyses.equilibria.equilibria import TIME_LIMIT, concrete
from jaxeco.analyses.sensitivity import equilibrium_choice, global_indices, sampling
from jaxeco.analyses.sensitivity.elasticities import Measure, elasticities
from jaxeco.analyses.sensitivity.quantity import Output, read_output
from jaxeco.analyses.sensitivity.ranges import Range, Samples, read_ranges
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.analyses.simulate import options
from jaxeco.errors import ComputationError, InputError, excerpt, suggestion
from jaxeco.model.base import Model, is_traced

METHODS = ("prcc", "sobol")
SAMPLES, FEWEST_SAMPLES, MOST_POINTS = 1024, 16, 2**22
MOST_LEFT_OUT = 0.05
"""Rank correlations can do without this share of the samples. Sobol's design needs them all."""


def sensitivity(
    model: Model,
    of: str,
    ranges: Mapping[str, Any] | None = None,
    *,
    until: float | None = None,
    near: Any = None,
    method: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    progress: bool | None = None,
) -> Sensitivity:
    """The elasticities (p/f) ∂f/∂p of an output, or its indices over `ranges` such as {"beta": (0.1, 1)}.

    `of` is "r0", or a state or definition as in "I_equilibrium", "I_final" and "I_max". A run ends at
    `until`. The equilibrium is the stable one, unless `near` gives a state or a label such as "E2".

    Over ranges, `method` is "prcc" (partial rank correlations, the default) or "sobol", from 1024
    `samples` unless told otherwise. A range (0.001, 10, "log") is sampled evenly in its logarithm.
    """
    if is_traced(model):
        raise InputError("sensitivity cannot run under jit, vmap or grad. Differentiate jaxeco.r0 there.")
    model = concrete(model, time_limit)
    output = read_output(model, of)
    end = _end_time(model, output, until, near)
    if ranges is None:
        if method is not None or samples is not None:
            raise InputError(
                "A method and samples need ranges. Give them as in --vary beta=0.1:1, or ranges=."
            )
        return _local(model, output, end, near, time_limit)
    spans, method = read_ranges(model, ranges), _method(method)
    seed = int(
        options.number("seed", seed, lambda n: 0 <= n < 2**32 and n % 1 == 0, "a whole number from 0 on")
    )
    shares = global_indices.design(method, len(spans), _count(method, len(spans), samples), seed)
    points = Samples(tuple(spans), tuple(map(Range.at, spans.values(), shares.T)))
    outcomes, notes = _outcomes(model, output, points, end, near, time_limit, progress)
    notes += _left_out(output, points, outcomes, method)
    kinds, more = _indices(output, method, shares, outcomes.values, seed)
    return Sensitivity(
        model,
        output.label,
        method,
        float(np.nanmean(outcomes.values)),
        end,
        {kind: dict(zip(spans, each.tolist(), strict=True)) for kind, (each, _) in kinds.items()},
        (*notes, *more),
        {kind: dict(zip(spans, map(tuple, ends.tolist()), strict=True)) for kind, (_, ends) in kinds.items()},
        spans,
        dict(zip(spans, points.axes, strict=True)) | {output.label: outcomes.values},
    )


def _local(model: Model, output: Output, end: float | None, near: Any, time_limit: float) -> Sensitivity:
    place, notes = None, []
    if not output.is_of_a_run:
        place, words, remarks = equilibrium_choice.chosen(model, output, near, time_limit)
        notes = [f"This is taken at {words}.", *remarks]
    try:
        value, found, more = elasticities(Measure(model, output, end, place))
    except InputError as error:
        raise InputError(" ".join([str(error), *notes])) from None
    return Sensitivity(
        model, output.label, "elasticity", value, end, {"elasticities": found}, (*notes, *more)
    )


def _end_time(model: Model, output: Output, until: Any, near: Any) -> float | None:
    if output.is_of_a_run and near is not None:
        raise InputError(f"{output.label} belongs to a run, and near chooses an equilibrium. Leave near out.")
    if not output.is_of_a_run and until is not None:
        raise InputError(f"{output.label} needs no run, and so no end time. Leave until out.")
    return float(options.end_time(model, until)) if output.is_of_a_run else None


def _method(method: Any) -> str:
    if method is not None and str(method).lower() not in METHODS:
        raise InputError(f"There is no method '{excerpt(str(method))}'. {suggestion(str(method), METHODS)}")
    return (method or METHODS[0]).lower()


def _count(method: str, size: int, samples: Any) -> int:
    least, most = FEWEST_SAMPLES + size * (method == "prcc"), MOST_POINTS // (size + 2)
    count = int(
        options.number(
            "samples",
            SAMPLES if samples is None else samples,
            lambda n: least <= n <= most and n % 1 == 0,
            f"a whole number from {least} to {most:,}",
        )
    )
    if method == "sobol" and count.bit_count() > 1:
        raise InputError(
            f"Sobol's design needs a power of two as samples, such as {2 ** count.bit_length()}."
        )
    return count


def _outcomes(
    model: Model,
    output: Output,
    points: Samples,
    end: float | None,
    near: Any,
    time_limit: float,
    progress: bool | None,
) -> tuple[sampling.Outcomes, list[str]]:
    if output.is_of_a_run:
        return sampling.of_runs(model, output, points, np.asarray(end), progress), []
    if near is None:
        note = (
            f"Each point takes its {equilibrium_choice.kind(output)}. These are "
            "followed numerically from a few points, so a second one in a small part of the ranges "
            "may be missed."
        )
        return sampling.of_stable_equilibria(model, output, points, time_limit, progress), [note]
    place, words, _ = equilibrium_choice.chosen(model, output, near, time_limit)
    outcomes, unstable = sampling.of_one_equilibrium(model, output, points, place, progress)
    notes = [f"This follows {words}."]
    return outcomes, notes + [f"It is not stable at {unstable:,} of {points.size:,} points."] * bool(unstable)


def _left_out(output: Output, points: Samples, outcomes: sampling.Outcomes, method: str) -> list[str]:
    failed = np.flatnonzero(~np.isfinite(outcomes.values))
    if not failed.size:
        return []
    outcomes.values[failed] = np.nan
    finding = (
        f"{output.label} has no single value at {len(failed):,} of {points.size:,} points. "
        f"At {points.described(failed[0])}, {outcomes.causes[failed[0]]}."
    )
    if method == "prcc" and len(failed) <= MOST_LEFT_OUT * points.size:
        return [f"{finding} Those points are left out."]
    mend = "Narrow the ranges" + ", or follow one equilibrium with --near" * (not output.is_of_a_run)
    raise ComputationError(f"{finding} {mend}.")


def _indices(
    output: Output, method: str, shares: np.ndarray, values: np.ndarray, seed: int
) -> tuple[global_indices.Indices, list[str]]:
    is_known = np.isfinite(values)
    # Ranks and shares of variance would make a finding of the solver's error.
    if np.ptp(values[is_known]) <= (1e-6 if output.is_of_a_run else 1e-10) * abs(values[is_known]).max():
        raise InputError(
            f"{output.label} is {values[is_known][0]:.6g} throughout these ranges, so there is no variation "
            "to explain. Vary other parameters."
        )
    if method == "prcc":
        return global_indices.partial_rank_correlations(shares[is_known], values[is_known])
    return global_indices.sobol_indices(shares, values, seed)
