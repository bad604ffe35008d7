"""The dates, weeks and months that one cell may mean. Where it has several readings, its column decides."""

import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

from jaxeco.formats.tables.cells import Cell, in_utc, number_readings, plain, unaccented
from jaxeco.formats.tables.headers import time_kind

_MONTHS = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt maret",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus agustus agt",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre desember",
)
_MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_CLOCK = re.compile(r"(?:^|[ t,]+)(\d\d?):(\d\d)(?::(\d\d)(?:\.0+)?)? ?([ap]m)?(?: utc|z)?$")
_FILLERS = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b\W*|(?<=\d)(st|nd|rd|th)\b| (de|of)\b"
)
_UNITS = {"w": "week", "se": "week", "ew": "week", "m": "month", "q": "quarter", "d": "day", "t": "time"}
_LONGEST = 60
LAST_SHORT_YEAR = 2039
"""The latest year that two digits stand for. Records of the 1940s are commoner than forecasts for 2040."""


def is_value(cell: Cell) -> bool:
    return bool(number_readings(cell) or date_readings(cell))


def is_time_label(cell: Cell) -> bool:
    """Whether it could be a time other than a number or a full date: 22-Jan, 2020-W47, 2001/02, Day 3."""
    if not isinstance(cell, str):
        return False
    text = folded(cell)
    is_pair = re.fullmatch(r"\d{1,4}[-/_ ]\d{1,4}|\d\d?\.\d\d?\.", text)
    return bool(is_pair or month_and_number(text) or numbered_period(text) or time_of_day(text))


def folded(text: str) -> str:
    return unaccented(plain(text)).lower() if len(text) <= _LONGEST else ""


def full_year(digits: str) -> int:
    return int(digits) if len(digits) > 2 else LAST_SHORT_YEAR - (LAST_SHORT_YEAR - int(digits)) % 100


def month_and_number(text: str) -> tuple[int, str] | None:
    """Of 22-Jan or Jan-21, where the number is a day or a year; or of Jan, which has none."""
    found = re.fullmatch(r"(?:(\d\d?)\W{0,2})?([a-z]+)\.?(?:\W{0,2}(\d\d?))?", _FILLERS.sub("", text))
    if not found or found[2] not in _MONTH_OF or (found[1] and found[3]):
        return None
    return _MONTH_OF[found[2]], found[1] or found[3] or ""


def numbered_period(text: str) -> tuple[str, int, int | None] | None:
    """The unit, number and year of 2020-W47, KW 47/2020, 2021M01, Q1 2021 or Day 3."""
    found = re.fullmatch(
        r"(?:(\d{4})[-/_ ,]{0,2})?([a-z]+)[-_. ]{0,2}(\d{1,4})(?:[-/_ ,]{1,2}(\d{4}))?", text
    )
    if not found or (found[1] and found[4]) or not (unit := _UNITS.get(found[2]) or time_kind(found[2])):
        return None
    return unit, int(found[3]), int(year) if (year := found[1] or found[4]) else None


def time_of_day(text: str) -> tuple[int, ...] | None:
    day, clock = _without_clock(text)
    return clock if clock and not day else None


@lru_cache(maxsize=2**14)
def date_readings(cell: Cell) -> dict[str, datetime]:
    """The date with the "day", the "month" and the "year" first, as far as each makes sense of the cell."""
    if not isinstance(cell, str):
        return dict.fromkeys(_ORDERS, cell) if isinstance(cell, datetime) else {}
    text = folded(cell)
    if re.match(r"\d{4}-(\d\d-\d\d[t ]\d|w\d\d-\d$)", text):
        with suppress(ValueError, OverflowError):
            return dict.fromkeys(_ORDERS, in_utc(datetime.fromisoformat(text.upper())))
    day, clock = _without_clock(text)
    readings = {}
    for order, (year, month, day_of_month) in _orders(_FILLERS.sub("", day)).items():
        with suppress(ValueError):
            readings[order] = datetime(year, month, day_of_month, *clock)  # type: ignore[arg-type]
    return readings


_ORDERS = ("day", "month", "year")


def _without_clock(text: str) -> tuple[str, tuple[int, ...]]:
    if not (clock := _CLOCK.search(text)):
        return text, ()
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
    return text[: clock.start()], (hour, minute, second)


def _orders(text: str) -> dict[str, tuple[int, int, int]]:
    """Year, month and day. A month alone stands for its first day."""
    text = re.sub(r"(?<=\d)\. (?=\d)", ".", re.sub("[年月](?=\\d)", "-", text).rstrip("日月."))
    if found := re.fullmatch(r"(\d{4})(?:([-/._])(\d\d?)\2(\d\d?)|[-/](\d\d))", text):
        day = (int(found[1]), int(found[3] or found[5]), int(found[4] or 1))
    elif found := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", text):
        first, second, year = int(found[1]), int(found[3]), full_year(found[4])
        orders = {"day": (year, second, first), "month": (year, first, second)}
        is_short = len(found[1]) == len(found[4])
        return orders | ({"year": (full_year(found[1]), second, int(found[4]))} if is_short else {})
    elif found := re.fullmatch(r"(\d{4})[-/ ]([a-z]+)\.?(?:[-/ ](\d\d?))?", text):
        day = (int(found[1]), _MONTH_OF.get(found[2], 0), int(found[3] or 1))
    elif found := re.fullmatch(
        r"(?:(\d\d?)\.?[-/ ]?)?([a-z]+)[.,]?[-/ ]?(?:(\d\d?)(?:, ?|[-/ ]))?(\d{4}|\d\d)", text
    ):
        # "Jan 22" could be a day or a year.
        if not (found[1] or found[3] or len(found[4]) == 4):
            return {}
        day = (full_year(found[4]), _MONTH_OF.get(found[2], 0), int(found[1] or found[3] or 1))
    else:
        return {}
    return dict.fromkeys(_ORDERS, day)
