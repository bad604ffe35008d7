"""Elasticities by automatic differentiation, each checked against one-sided finite differences."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria.differentiable import equilibrium, r0
from jaxeco.analyses.sensitivity.output import Output
from jaxeco.analyses.simulate.simulate import simulate
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.base import Model
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.text import number

RTOL = 1e-11
DIFFERENCE_STEP, TOLERANCE = 1e-5, 1e-3
ROUNDING = 1e-13
PEAK_TIMES, PEAKS_REFINED, REFINEMENTS = 4096, 8, 4


class OutputFunction:
    """An output as a function of `p`, the `inputs` that are not zero. `near` is its equilibrium."""

    def __init__(self, model: Model, output: Output, until: float | None, near: Any) -> None:
        self.model, self.output, self.until, self.near = model, output, until, near
        # An initial value that is a formula follows its parameters, and is no input itself.
        typed = model.scalar_values() if isinstance(model, SymbolicModel) else {}
        self.inputs = {name: float(value) for name, value in (model.parameters | typed).items()}
        self.names = [name for name, size in self.inputs.items() if size]
        self.p = np.array([self.inputs[name] for name in self.names])
        # One compilation serves values and gradients.
        self._steady = jax.jit(jax.jacfwd(lambda p: (self._at_equilibrium(p),) * 2, has_aux=True))

    def __call__(self, p: np.ndarray) -> float:
        if self.output.kind == "max":
            return self.peak(p)[1]
        return float(self._run(p, [self.until])[0] if self.output.is_of_a_run else self._steady(p)[1])

    def gradient(self) -> np.ndarray:
        if not self.output.is_of_a_run:
            return np.asarray(self._steady(self.p)[0])
        # At a smooth peak the slope in time is zero, so the shift of its time adds nothing.
        t = self.peak(self.p)[0] if self.output.kind == "max" else self.until
        return np.asarray(jax.jacfwd(self._run)(self.p, [t])[0])

    def _model_at(self, p: Any) -> Model:
        return self.model.replace(dict(zip(self.names, p, strict=True)))

    def _at_equilibrium(self, p: Array) -> Array:
        model = self._model_at(p)
        if self.output.kind == "r0":
            return r0(model, self.near)
        return self.output.at(model, 0.0, jnp.stack(list(equilibrium(model, self.near).values())))

    def _run(self, p: Any, times: Any) -> Array:
        return simulate(self._model_at(p), self.until, at=times, rtol=RTOL)[self.output.name]

    def peak(self, p: np.ndarray) -> tuple[float, float]:
        """The time and height of the highest value. Several local maxima are sampled ever more finely."""
        assert self.until is not None
        early = np.geomspace(1e-7 * self.until, self.until, PEAK_TIMES // 4, endpoint=False)
        times = np.sort(np.append(np.linspace(0, self.until, PEAK_TIMES - len(early)), early))
        for refinement in range(REFINEMENTS + 1):
            values = np.asarray(self._run(p, times))
            values = np.where(np.isnan(values), -np.inf, values)
            if refinement < REFINEMENTS:
                times = _around_peaks(times, values)
        return float(times[values.argmax()]), float(values.max())


def _around_peaks(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    times, firsts = np.unique(times, return_index=True)
    padded = np.pad(values[firsts], 1, constant_values=-np.inf)
    is_peak = (padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:])
    ranked = np.argsort(-np.where(is_peak, padded[1:-1], -np.inf), kind="stable")
    peaks = np.resize(ranked[: np.clip(is_peak.sum(), 1, PEAKS_REFINED)], PEAKS_REFINED)
    spans = times[np.maximum(peaks - 1, 0)], times[np.minimum(peaks + 1, len(times) - 1)]
    finer = np.linspace(*spans, PEAK_TIMES // PEAKS_REFINED - 1)
    return np.sort(np.append(finer, times[peaks]))


def elasticities(function: OutputFunction) -> tuple[float, dict[str, float], list[str]]:
    """The output, its elasticity to each parameter and each typed initial value that matters, and notes."""
    if not function.names:
        raise InputError("The model has no parameter other than zero. Give names to its numbers.")
    label, value, parameters = function.output.label, function(function.p), function.model.parameters
    if not np.isfinite(value):
        raise ComputationError(f"{label} has no value here. Look for a rate that has no derivative.")
    if value == 0:
        raise InputError(f"{label} is 0 here, so it has no relative change. Choose another output or values.")
    found, notes = dict.fromkeys(function.inputs, 0.0), _time_of_peak(function)
    for index, slope in enumerate(function.gradient() * function.p / value):
        name, sides = function.names[index], partial(_one_sided, function, value, index)
        found[name], note = _check_by_differences(0.0 if abs(slope) < ROUNDING else float(slope), sides)
        notes += [note.format(label=label, name=name)] * bool(note)
    if zero := [name for name in parameters if name not in function.names]:
        notes.append(f"What is 0 has an elasticity of 0, however much it matters: {', '.join(zero)}.")
    return value, {name: each for name, each in found.items() if each != 0 or name in parameters}, notes


def _time_of_peak(function: OutputFunction) -> list[str]:
    if function.output.kind != "max":
        return []
    t = function.peak(function.p)[0]
    ending = ", where the run ends. It may rise further" * (t >= (function.until or 0.0) * (1 - 1e-9))
    return [f"{function.output.name} is highest at t = {number(t)}{ending}."]


def _one_sided(function: OutputFunction, value: float, index: int, step: float) -> np.ndarray:
    """The elasticity by a step down and by a step up. It is NaN where that leaves what the model allows."""

    def towards(change: float) -> float:
        p = function.p.copy()
        p[index] *= 1 + change
        try:
            return (function(p) / value - 1) / change
        except (ComputationError, InputError):
            return np.nan

    return np.array([towards(-step), towards(step)])


def _check_by_differences(slope: float, sides: Callable[[float], np.ndarray]) -> tuple[float, str]:
    """Automatic differentiation is silent about corners, and about a peak that moves with a switch."""
    down, up = found = sides(DIFFERENCE_STEP)
    if np.isnan(found).all():
        return np.nan, "{label} is lost when {name} changes a little, so it has no elasticity there."
    allowed = TOLERANCE * (1 + np.nanmax(abs(found)))
    if (gap := abs(up - down)) > allowed:
        # Curvature fades with the step, and a corner does not.
        down, up = found = sides(DIFFERENCE_STEP / 10)
        if abs(up - down) > gap / 3:
            return np.nan, (
                "{label} is not smooth in {name} here, so it has no elasticity: a small step down gives "
                f"{number(down, 4)}, and one up gives {number(up, 4)}."
            )
    if abs(slope - (middle := float(np.nanmean(found)))) <= allowed + np.nan_to_num(abs(up - down)):
        return slope, ""
    return middle, (
        "The elasticity to {name} comes from differences, and is good to about four digits: "
        "{label} lies on a switch, a pulse or a tie, which automatic differentiation does not follow."
    )
