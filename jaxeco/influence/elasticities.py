"""Elasticities by automatic differentiation, each checked against differences on both sides."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.dynamics.simulation import simulate
from jaxeco.errors import ComputationError, InputError
from jaxeco.influence.outputs import Output
from jaxeco.model.base import Model
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.steady.following import equilibrium, r0
from jaxeco.text import number

RTOL = 1e-11
NUDGE, AGREEMENT = 1e-5, 1e-3
ROUNDING = 1e-13
PEAK_TIMES, PEAKS_FOLLOWED, ZOOMS = 4096, 8, 4


@dataclass(frozen=True)
class Measure:
    """An output as a function of a model. `place` is the equilibrium that it follows."""

    output: Output
    until: float | None = None
    place: Any = None

    def __call__(self, model: Model) -> float:
        if self.output.kind == "max":
            return self.peak(model)[1]
        return float(self.smooth(model)(model))

    def smooth(self, model: Model) -> Callable[[Model], Array]:
        """A function that JAX can differentiate, with the output's value and slopes at `model`."""
        if self.output.kind == "r0":
            return partial(r0, near=self.place)
        if self.output.kind == "equilibrium":
            return lambda m: self.output.at(m, 0.0, jnp.stack(list(equilibrium(m, self.place).values())))
        # At a smooth peak the slope in time is zero, so the shift of its time adds nothing.
        t = self.peak(model)[0] if self.output.kind == "max" else self.until
        return lambda m: simulate(m, self.until, at=[t], rtol=RTOL)[self.output.name][0]

    def peak(self, model: Model) -> tuple[float, float]:
        """The time and height of the highest value. Several rivals are each sampled ever more finely."""
        assert self.until is not None
        early = np.geomspace(1e-7 * self.until, self.until, PEAK_TIMES // 4, endpoint=False)
        times = np.sort(np.append(np.linspace(0, self.until, PEAK_TIMES - len(early)), early))
        for zoom in range(ZOOMS + 1):
            values = np.asarray(simulate(model, self.until, at=times, rtol=RTOL)[self.output.name])
            values = np.where(np.isnan(values), -np.inf, values)
            if zoom < ZOOMS:
                times = _around_peaks(times, values)
        return float(times[values.argmax()]), float(values.max())


def _around_peaks(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    times, firsts = np.unique(times, return_index=True)
    padded = np.pad(values[firsts], 1, constant_values=-np.inf)
    is_peak = (padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:])
    ranked = np.argsort(-np.where(is_peak, padded[1:-1], -np.inf), kind="stable")
    peaks = np.resize(ranked[: np.clip(is_peak.sum(), 1, PEAKS_FOLLOWED)], PEAKS_FOLLOWED)
    spans = times[np.maximum(peaks - 1, 0)], times[np.minimum(peaks + 1, len(times) - 1)]
    finer = np.linspace(*spans, PEAK_TIMES // PEAKS_FOLLOWED - 1)
    return np.sort(np.append(finer, times[peaks]))


def elasticities(model: Model, measure: Measure) -> tuple[float, dict[str, float], list[str]]:
    """The output, its elasticity to each parameter and typed initial value, and notes."""
    label, value = measure.output.label, measure(model)
    if value == 0 or not np.isfinite(value):
        cause = "is 0 here, so a relative change of it has no meaning" if value == 0 else "has no value here"
        raise InputError(f"{label} {cause}. Choose another output, or other values.")
    everything = _inputs(model)
    inputs = {name: size for name, size in everything.items() if size}
    smooth, sizes = measure.smooth(model), np.array(list(inputs.values()))
    if not inputs:
        raise InputError("The model has no parameter other than zero. Give names to its numbers.")
    slopes = jax.jacfwd(lambda p: smooth(model.replace(dict(zip(inputs, p, strict=True)))))(sizes)
    found, notes = dict.fromkeys(everything, 0.0), _time_of_peak(model, measure)
    for (name, size), slope in zip(inputs.items(), np.asarray(slopes) * sizes / value, strict=True):
        sides = partial(_one_sided, model, measure, value, name, size)
        found[name], note = _checked(float(slope) if not abs(slope) < ROUNDING else 0.0, sides)
        notes += [note.format(label=label, name=name)] * bool(note)
    if zero := [name for name in model.parameters if name not in inputs]:
        notes.append(
            f"An elasticity is 0 for whatever is 0 itself, however much it matters: {', '.join(zero)}."
        )
    is_shown = {name: name in model.parameters or found[name] != 0 for name in found}
    return value, {name: each for name, each in found.items() if is_shown[name]}, notes


def _inputs(model: Model) -> dict[str, float]:
    """An initial value that is a formula follows its parameters, and is no input itself."""
    typed = model.values if isinstance(model, SymbolicModel) else {}
    return {name: float(value) for name, value in (model.parameters | typed).items()}


def _time_of_peak(model: Model, measure: Measure) -> list[str]:
    if measure.output.kind != "max":
        return []
    t, name = measure.peak(model)[0], measure.output.name
    is_last = t >= (measure.until or 0.0) * (1 - 1e-9)
    return [f"{name} is highest at t = {number(t)}{', where the run ends. It may rise further' * is_last}."]


def _one_sided(
    model: Model, measure: Measure, value: float, name: str, size: float, step: float
) -> np.ndarray:
    """The elasticity by a step down and by a step up. It is NaN where that leaves what the model allows."""

    def towards(change: float) -> float:
        try:
            return (measure(model.replace({name: size * (1 + change)})) / value - 1) / change
        except (ComputationError, InputError):
            return np.nan

    return np.array([towards(-step), towards(step)])


def _checked(slope: float, sides: Callable[[float], np.ndarray]) -> tuple[float, str]:
    """Automatic differentiation is silent about corners, and about a peak that moves with a switch."""
    down, up = found = sides(NUDGE)
    if np.isnan(found).all():
        return np.nan, "{label} is lost when {name} changes a little, so it has no elasticity there."
    allowed = AGREEMENT * (1 + np.nanmax(abs(found)))
    if (gap := abs(up - down)) > allowed:
        # Curvature fades with the step, and a corner does not.
        down, up = found = sides(NUDGE / 10)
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
