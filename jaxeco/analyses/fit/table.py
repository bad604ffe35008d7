"""A fit as plain data, and the way to its figure."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.analyses.fit.result import Fit
from jaxeco.analyses.fit.uncertainty import LEVEL
from jaxeco.display.json_values import listed
from jaxeco.formats.eco.writer import model_text
from jaxeco.text import printable

if TYPE_CHECKING:
    from jaxeco.display.style import Figure

_ARRAYS = ("t", "observed", "fitted", "residuals")


def record(fit: Fit) -> dict[str, Any]:
    return {
        "estimates": fit.estimates,
        "intervals": {name: listed(ends) for name, ends in fit.intervals.items()},
        "interval_method": "profile" if fit.profiles else "wald",
        "level": LEVEL,
        "standard_errors": {name: listed(error) for name, error in fit.standard_errors.items()},
        "correlations": listed(fit.correlations),
        "noise": fit.noise,
        "sigma": fit.sigma,
        "dispersion": fit.dispersion,
        "log_likelihood": listed(fit.log_likelihood),
        "aic": listed(fit.aic),
        "converged": fit.converged,
        "starts": fit.starts,
        "agreeing": fit.agreeing,
        "start": fit.start.isoformat() if isinstance(fit.start, datetime) else fit.start,
        "series": {
            name: {"column": series.column, **{part: listed(getattr(series, part)) for part in _ARRAYS}}
            for name, series in fit.series.items()
        },
        "profiles": {
            name: {"values": listed(each.values), "deviance": listed(each.deviance), "limit": each.limit}
            for name, each in fit.profiles.items()
        },
        "notes": list(fit.notes),
    }


def columns(fit: Fit) -> list[tuple[str, Any]]:
    """A row for each value that was fitted."""
    names = np.array([name for name, series in fit.series.items() for _ in series.t], object)
    parts = [
        (part, np.concatenate([getattr(each, part) for each in fit.series.values()])) for part in _ARRAYS
    ]
    return [("series", names), *parts]


def fitted_text(fit: Fit) -> str:
    """The model at its estimates, with how they were found as comments below the title."""
    title, _, rest = (text := model_text(fit.model)).partition("\n")
    title, rest = (title, rest) if text.startswith("#") else ("# Fitted model", text)
    remarks = [*fit.summary, *str(fit.table()).splitlines(), *fit.notes]
    return "\n".join([title, *(f"# {printable(line)}" for line in remarks), "", rest])


def figure(fit: Fit, log: bool) -> "Figure":
    from jaxeco.analyses.fit.figure import fit_figure

    return fit_figure(fit, log)
