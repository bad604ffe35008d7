"""What the title of a column says of its content, in the languages that data most often come in."""

import re
from functools import lru_cache

from jaxeco.formats.tables.cells import unaccented
from jaxeco.model.names import canonical


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME_WORDS = {
    "date": _words("date dates datum fecha tanggal tgl tarih dato datetime timestamp daterep дата 日期 日付"),
    "day": _words("day days tag tage jour jours dia dias giorno giorni hari dag dzien doy yday день"),
    "week": _words(
        "week weeks wk yw kw woche wochen semaine semana semanas settimana minggu pekan vecka uge uke "
        "tydzien неделя 周"
    ),
    "month": _words("month months mon monat mois mes meses mese bulan maand miesiac месяц 月"),
    "quarter": _words("quarter qtr quartal trimestre"),
    "year": _words("year years yr jahr annee ano anno tahun jaar rok season saison год 年"),
    "hour": _words("hour hours hr hrs stunde stunden heure heures hora horas jam"),
    "minute": _words("minute minutes minuten"),
    "second": _words("seconds"),
    "time": _words("t time times zeit uhrzeit temps tiempo waktu tijd generation время 时间"),
}
"""The finer kinds come first, so that `year_week` is a week."""
CALENDAR = ("date", "week", "month")
_KINDS = {word: kind for kind, words in _TIME_WORDS.items() for word in words}
_QUALIFIERS = _words(
    "of the de du del la ke no nr num number n iso epi epid mmwr cdc calendar kalender melde julian "
    "epidemiological epidemiologica epidemiologique report reported reporting rep sampling sample survey "
    "observation collection onset study elapsed start end starting ending beginning name code"
)
_COMPOUND = re.compile(r"(iso|epi|mmwr|kalender|melde|year)?(.+?)(no|nr|num|number)?")
_MEASURES = _words("per pro par por cases deaths rate count avg average mean total new length degree age")
_ROW_NUMBERS = _words(
    "no nr n° nº num number nomor # id idx index row rows rownames rowid rownumber obs record recordid "
    "sn s/n sno slno srno serial serialno lfdnr unnamed:0 1 objectid fid №"
)
_GROUPS = _words(
    "place site location loc country countries region province state county district city town area station "
    "plot patch lake island entity geo land bundesland ort pays pais provinsi lokasi kota sex gender age "
    "treatment group strain serotype scenario indicator"
)
_VARIABLES = _words("species taxon variable compartment series name key state art espece especie spesies")
_REPLICATES = _words("replicate replicates replication rep repeat trial run ulangan wiederholung replica")
_REMARKS = _words("note notes remark remarks comment comments description descriptions label labels")
_VALUES = _words("value values count counts n number abundance density obsvalue")


def loose(name: str) -> str:
    """The form under which `Hare (thousands)` is `hare`, and `In bed` is `in_bed`."""
    return re.sub(r"[_-]", "", canonical(_without_unit(name))).lower()


def _without_unit(name: str) -> str:
    name = name.strip()
    opening = re.search(r"[(\[]", name) if name.endswith((")", "]")) else None
    return name[: opening.start()] if opening else name


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(_without_unit(name[:200])))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def _kind_of_word(word: str) -> str | None:
    stem = _COMPOUND.fullmatch(word)
    return _KINDS.get(word) or (_KINDS.get(stem[2]) if stem else None)


def time_kind(name: str, loosely: bool = False) -> str | None:
    """Such as "week" for `Epi week`. Only `loosely` is `rainy days` a "day", and `cases per day` never is."""
    words = words_of(name)
    words = words[: next((at for at, word in enumerate(words) if word in ("since", "after", "post")), None)]
    kinds = {_kind_of_word(word) for word in words if word != "t" or len(words) == 1}
    others = [word for word in words if not _kind_of_word(word) and word not in _QUALIFIERS]
    if {"day", "week"} <= kinds or any(not loosely or w in _MEASURES or w.isdigit() for w in others):
        return None
    return next((kind for kind in _TIME_WORDS if kind in kinds), None)


def names_row_numbers(name: str) -> bool:
    return loose(name).replace(".", "") in _ROW_NUMBERS or words_of(name)[-1:] == ("id",)


def names_groups(name: str) -> bool:
    return not _GROUPS.isdisjoint(words_of(name)) or names_variables(name)


def names_variables(name: str) -> bool:
    return loose(name) in _VARIABLES


def names_replicates(name: str) -> bool:
    return bool(words := set(words_of(name)) - {"no", "nr", "id", "number"}) and words <= _REPLICATES


def names_remarks(name: str) -> bool:
    return loose(name) in _REMARKS


def names_values(name: str) -> bool:
    return loose(name) in _VALUES
