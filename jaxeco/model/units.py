"""Units, as typed after values. They label tables and axes, and nothing is converted."""

from collections.abc import Iterable
from typing import Any

_SPELLINGS = {
    "second": "sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days",
    "week": "wk wks week weeks",
    "month": "mo month months",
    "year": "y yr yrs year years annum",
    "generation": "generation generations",
}
TIME_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def by_time_unit(units: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """The names whose labels hold each unit of time."""
    found: dict[str, list[str]] = {}
    for name, label in units:
        for unit in dict.fromkeys(TIME_UNITS[word] for word in label.split() if word in TIME_UNITS):
            found.setdefault(unit, []).append(name)
    return found


def unit_of(model: Any, name: str) -> str:
    """Of a parameter, a state or "t"; empty if the text does not say.

    Time has the unit of the rates, if they agree. A duration alone says nothing, as in mu = 1/(365*L).
    """
    units = dict(getattr(getattr(model, "system", None), "units", ()))
    if name == "t":
        rates = by_time_unit(pair for pair in units.items() if "per " in pair[1])
        return f"{next(iter(rates))}s" if len(rates) == 1 and len(by_time_unit(units.items())) == 1 else ""
    stem = name.partition("[")[0]
    return units.get(stem) or units.get(f"{stem}(0)", "")


def with_unit(label: str, model: Any, name: str) -> str:
    """Such as 'time (days)'."""
    return f"{label} ({unit})" if (unit := unit_of(model, name)) else label
