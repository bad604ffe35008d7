"""What `fit` returns."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from jaxeco.analyses.fit.observations import UNITS, Observations
from jaxeco.analyses.fit.prediction import Schedule, predicted
from jaxeco.display.presentation import Result
from jaxeco.errors import excerpt
from jaxeco.model.base import Model
from jaxeco.model.names import resolve
from jaxeco.text import counted, number, printable

CURVE_POINTS = 600


@dataclass(frozen=True)
class Series:
    """One column of data beside the fit. `residuals` are in standard deviations of the noise."""

    column: str
    t: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    residuals: np.ndarray


@dataclass(frozen=True)
class Profile:
    """The best fit at each of `values`. The `interval` is where its `deviance` stays below `limit`."""

    values: np.ndarray
    deviance: np.ndarray
    limit: float
    interval: tuple[float, float]


@dataclass(frozen=True, repr=False)
class Fit(Result):
    """Estimates with 95% intervals: `fit["beta"]`, `fit.intervals["beta"]`.

    `sigma` belongs to normal and log-normal noise, and `dispersion` to negative-binomial noise.
    `agreeing` of the `starts` reached this optimum. Read the `notes` before the numbers.
    """

    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    standard_errors: dict[str, float]
    correlations: np.ndarray
    profiles: dict[str, Profile]
    series: dict[str, Series]
    noise: str
    sigma: float | None
    dispersion: float | None
    log_likelihood: float
    aic: float
    converged: bool
    starts: int
    agreeing: int
    notes: tuple[str, ...]
    _given: Model
    _observed: Observations

    @cached_property
    def model(self) -> Model:
        """The model at the estimates."""
        return self._given.replace(self.estimates)

    def __getitem__(self, name: str) -> float:
        return self.estimates[resolve(name, self.estimates, "estimate")]

    @property
    def start(self) -> float | datetime:
        """The time of the data at which the model has t = 0."""
        return self._observed.origin

    @property
    def clock(self) -> str:
        """How the model's time is counted."""
        if isinstance(self.start, datetime):
            return f"days since {self.start.isoformat(' ', 'minutes').removesuffix(' 00:00')}"
        name = excerpt(self._observed.clock)
        if (unit := name.lower().removesuffix("s")) in UNITS:
            return f"{unit}s since {unit} {number(self.start, 10)}"
        units = "the data's units" if name.lower() in ("t", "time") else f"the units of '{name}'"
        return units + (f", from {number(self.start, 10)}" if self.start else "")

    def curves(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Times and fitted values of each series, close enough to draw. Counts keep their intervals."""
        kinds = self._observed.observables
        t = np.linspace(0, self._observed.t.max(), CURVE_POINTS)
        times = np.tile(t, len(kinds))
        schedule = Schedule.of(np.repeat(np.arange(len(kinds)), len(t)), times, times)
        values = np.reshape(predicted(self.model, kinds, schedule)[0], (len(kinds), -1))
        return {
            name: (t, row) if observable.kind == "value" else (series.t, series.fitted)
            for (name, series), observable, row in zip(self.series.items(), kinds, values, strict=True)
        }

    @property
    def summary(self) -> list[str]:
        pairs = (
            name if name == each.column else f"{name} = {excerpt(each.column)}"
            for name, each in self.series.items()
        )
        size = f" (sigma = {number(self.sigma, 4)})" if self.sigma is not None else ""
        size += f" (dispersion k = {number(self.dispersion, 4)})" if self.dispersion else ""
        count = counted(len(self._observed.t), "value", "values")
        return [
            f"Fitted to {count} of {printable(', '.join(pairs))}, with t in {self.clock}.",
            f"Noise: {self.noise}{size}. Log-likelihood {number(self.log_likelihood)}, "
            f"AIC {number(self.aic)}.",
            f"{self.agreeing} of {counted(self.starts, 'start', 'starts')} reached this "
            + ("optimum. That none is better is not proved." if self.converged else "point, not converged."),
        ]
