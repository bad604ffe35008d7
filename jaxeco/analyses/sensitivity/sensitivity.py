"""`sensitivity`: how much each parameter matters to R0, an equilibrium or a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxeco.analyses.equilibria.equilibria import TIME_LIMIT, concrete
from jaxeco.analyses.sensitivity import equilibrium_choice, global_indices
from jaxeco.analyses.sensitivity.elasticities import OutputFunction, elasticities
from jaxeco.analyses.sensitivity.output import Output, model_for, read_output
from jaxeco.analyses.sensitivity.ranges import Range, Samples, read_ranges
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.analyses.sensitivity.sampling import Sampler
from jaxeco.analyses.simulate import options
from jaxeco.analyses.simulate.arguments import one_of, whole_number
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.base import Model, is_traced

METHODS = ("prcc", "sobol")
SAMPLES, MIN_SAMPLES, MAX_POINTS = 1024, 16, 2**22
MAX_MISSING = 0.05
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

    `of` is "r0", "r0_by_contact", or a state or definition as in "I_equilibrium", "I_final" and "I_max".
    A run ends at `until`.
    The equilibrium is the stable one, unless `near` gives a state or a label such as "E2".

    Over ranges, `method` is "prcc" (partial rank correlations, the default) or "sobol", from 1024
    `samples` unless told otherwise. A range (0.001, 10, "log") is sampled evenly in its logarithm.
    """
    if is_traced(model):
        raise InputError("sensitivity cannot run under jit, vmap or grad. Differentiate jaxeco.r0 there.")
    model = concrete(model, time_limit)
    output = read_output(model, of)
    end = _end_time(model, output, until, near)
    model = model_for(model, output)
    if ranges is None:
        if method is not None or samples is not None:
            raise InputError(
                "A method and samples need ranges. Give them as in --vary beta=0.1:1, or ranges=."
            )
        return _local(model, output, end, near, time_limit)
    ranges = read_ranges(model, ranges)
    method = one_of("method", METHODS[0] if method is None else str(method).lower(), METHODS)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    design = global_indices.design(method, len(ranges), _sample_count(method, len(ranges), samples), seed)
    points = Samples(tuple(ranges), tuple(map(Range.at, ranges.values(), design.T)))
    values, causes, notes = Sampler(model, output, points, progress).evaluate(end, near, time_limit)
    values = np.where(np.isfinite(values), values, np.nan)
    notes += _missing_values(output, points, values, causes, method)
    kinds, more = _indices(output, method, design, values, seed)
    return Sensitivity(
        model,
        output.label,
        method,
        float(np.nanmean(values)),
        end,
        {kind: dict(zip(ranges, each.tolist(), strict=True)) for kind, (each, _) in kinds.items()},
        (*notes, *more),
        {
            kind: dict(zip(ranges, map(tuple, ends.tolist()), strict=True))
            for kind, (_, ends) in kinds.items()
        },
        ranges,
        dict(zip(points.dimensions([output.label]), points.axes, strict=True)) | {output.label: values},
    )


def _local(model: Model, output: Output, end: float | None, near: Any, time_limit: float) -> Sensitivity:
    steady_state, notes = None, []
    if not output.is_of_a_run:
        steady_state, description, remarks = equilibrium_choice.choose(model, output, near, time_limit)
        notes = [f"This is taken at {description}.", *remarks]
    try:
        value, found, more = elasticities(OutputFunction(model, output, end, steady_state))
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


def _sample_count(method: str, size: int, samples: Any) -> int:
    least, most = MIN_SAMPLES + size * (method == "prcc"), MAX_POINTS // (size + 2)
    count = whole_number("samples", SAMPLES if samples is None else samples, least, most)
    if method == "sobol" and count.bit_count() > 1:
        raise InputError(
            f"Sobol's design needs a power of two as samples, such as {2 ** count.bit_length()}."
        )
    return count


def _missing_values(output: Output, points: Samples, values: Any, causes: Any, method: str) -> list[str]:
    if not (failed := np.flatnonzero(np.isnan(values))).size:
        return []
    finding = (
        f"{output.label} has no single value at {len(failed):,} of {points.size:,} points. "
        f"At {points.describe(failed[0])}, {causes[failed[0]]}."
    )
    if method == "prcc" and len(failed) <= MAX_MISSING * points.size:
        return [f"{finding} Those points are left out."]
    mend = "Narrow the ranges" + ", or follow one equilibrium with --near" * (not output.is_of_a_run)
    raise ComputationError(f"{finding} {mend}.")


def _indices(
    output: Output, method: str, design: np.ndarray, values: np.ndarray, seed: int
) -> tuple[global_indices.Indices, list[str]]:
    is_known = np.isfinite(values)
    # Ranks and shares of variance would make a finding of the solver's error.
    if np.ptp(values[is_known]) <= (1e-6 if output.is_of_a_run else 1e-10) * abs(values[is_known]).max():
        raise InputError(
            f"{output.label} is {values[is_known][0]:.6g} throughout these ranges, so there is no variation "
            "to explain. Vary other parameters."
        )
    if method == "prcc":
        return global_indices.partial_rank_correlations(design[is_known], values[is_known])
    return global_indices.sobol_indices(design, values, seed)
