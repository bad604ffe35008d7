"""A fit as text, JSON, CSV and a model file."""

from dataclasses import asdict
from datetime import datetime

import numpy as np

from jaxeco.analyses.fit.result import Fit
from jaxeco.analyses.fit.uncertainty import LEVEL
from jaxeco.display.presentation import Columns, Record
from jaxeco.display.typeset.document import Block, titled
from jaxeco.formats.eco.writer import model_text
from jaxeco.model.units import with_unit
from jaxeco.text import Table, number, printable


def blocks(fit: Fit) -> list[Block]:
    return titled(fit.model.title, fit.summary, _estimate_table(fit), fit.notes)


def _estimate_table(fit: Fit) -> Table:
    method = "profile" if fit.profiles else "Wald"
    rows = [
        [
            with_unit(name, fit.model, name),
            number(value),
            _interval(*fit.intervals[name]),
            _known(fit.standard_errors[name], 3),
        ]
        for name, value in fit.estimates.items()
    ]
    return Table(["", "estimate", f"{LEVEL:.0%} interval ({method})", "standard error"], rows)


def _interval(lower: float, upper: float) -> str:
    """With as many digits as it takes to tell the ends apart."""
    digits = next((digits for digits in range(3, 12) if number(lower, digits) != number(upper, digits)), 11)
    return f"{_known(lower, digits + 1)} to {_known(upper, digits + 1)}"


def _known(value: float, digits: int) -> str:
    return "unknown" if np.isnan(value) else number(value, digits)


def record(fit: Fit) -> Record:
    keys = ("standard_errors", "correlations", "noise", "sigma", "dispersion", "log_likelihood", "aic")
    return {
        "estimates": fit.estimates,
        "intervals": fit.intervals,
        "interval_method": "profile" if fit.profiles else "wald",
        "level": LEVEL,
        **{key: getattr(fit, key) for key in (*keys, "converged", "starts", "agreeing")},
        "start": fit.start.isoformat() if isinstance(fit.start, datetime) else fit.start,
        "series": {name: asdict(series) for name, series in fit.series.items()},
        "profiles": {
            name: {"values": each.values, "deviance": each.deviance, "limit": each.limit}
            for name, each in fit.profiles.items()
        },
        "notes": fit.notes,
    }


def columns(fit: Fit) -> Columns:
    """A row for each value that was fitted."""
    names = np.array([name for name, series in fit.series.items() for _ in series.t], object)
    return [("series", names)] + [
        (part, np.concatenate([getattr(each, part) for each in fit.series.values()]))
        for part in ("t", "observed", "fitted", "residuals")
    ]


def _fitted_model(fit: Fit) -> str:
    """The model at its estimates, with how they were found as comments below the title."""
    title, _, rest = (text := model_text(fit.model)).partition("\n")
    title, rest = (title, rest) if text.startswith("#") else ("# Fitted model", text)
    remarks = [*fit.summary, *str(_estimate_table(fit)).splitlines(), *fit.notes]
    return "\n".join([title, *(f"# {printable(line)}" for line in remarks), "", rest])


FILES = {".eco": _fitted_model}
