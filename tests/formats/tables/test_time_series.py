"""Series from tables of every layout have the times and values that their authors meant."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas
import pytest
from formats.tables import examples as ex
from numpy.testing import assert_allclose

import jaxeco
from jaxeco.formats.tables.options import checked_options
from jaxeco.formats.tables.reader import table_in_memory, table_in_text
from jaxeco.formats.tables.time_series import read_measurements


def read(data, wanted=None, start=None, **options):
    wanted = wanted or {"I": None}
    expected = [column or key for key, column in wanted.items()]
    sheet = table_in_text(data, expected) if isinstance(data, str) else table_in_memory(data)
    return read_measurements(replace(sheet, options=checked_options(**options)), wanted, start)


def check(series, times, values):
    order = np.argsort(series.t, kind="stable")
    assert_allclose(series.t[order], times, atol=1e-9)
    assert_allclose(series.values[order], np.array(values, float))


@pytest.mark.parametrize("name", ex.TIMES)
def test_times(name):
    text, times = ex.TIMES[name]
    check(read(text).series["I"], times, ex.COUNTS)


@pytest.mark.parametrize("name", ex.VALUES)
def test_values(name):
    text, values = ex.VALUES[name]
    check(read(text).series["I"], range(len(values)), values)


@pytest.mark.parametrize("name", ex.DECIDED)
def test_what_is_ambiguous_is_refused_and_an_option_decides(name):
    text, words, options, times, values = ex.DECIDED[name]
    with pytest.raises(jaxeco.InputError, match=words) as refusal:
        read(text)
    assert f"--{next(iter(options)).replace('_', '-')}" in str(refusal.value)
    check(read(text, **options).series["I"], times, values)


@pytest.mark.parametrize("name", ex.REFUSED)
def test_refusals_name_the_cause(name):
    text, words = ex.REFUSED[name]
    with pytest.raises(jaxeco.InputError, match=words):
        read(text)


def test_judgements_are_told():
    for text, words in [
        (ex.marked(".", ","), "'2.813' is read as 2813"),
        (ex.gap(-999), "-999 is read as a missing value"),
        (ex.TIMES["weeks that start again"][0], "after 53 weeks"),
        (ex.TIMES["twelve weeks"][0], "ISO week from 2021-01-04"),
        (ex.TIMES["year and date"][0], "those of Collected, not of Year"),
        (ex.PLAIN + "Source: BMJ, 1978", "Line 14 ('Source: BMJ')"),
    ]:
        assert words in " ".join(read(text).series["I"].sheet.notes)


SPECIES = ex.table("year,species,count", ex.DAILY * 2, ["hare"] * 12 + ["lynx"] * 12, ex.LARGE + ex.COUNTS)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (SPECIES, {"Hare": None, "Lynx": None}),
        (SPECIES.replace("hare", "HARE", 1).replace("lynx", "lynx.", 1), {"Hare": None, "Lynx": None}),
        (SPECIES, {"x": "hare", "y": "lynx"}),
        (SPECIES, {"x": "count:hare", "y": "count:lynx"}),
        (SPECIES, {"Hare": "count", "Lynx": "count"}),
        (SPECIES.replace("count", "N"), {"N[hare]": None, "N[lynx]": None}),
        (
            ex.row("Species", list(range(1900, 1912))) + ex.row("Hare", ex.LARGE) + ex.row("Lynx", ex.COUNTS),
            {"Hare": None, "Lynx": None},
        ),
    ],
)
def test_labels_in_a_long_table_name_the_series(text, wanted):
    for series, values in zip(read(text, wanted).series.values(), (ex.LARGE, ex.COUNTS), strict=True):
        check(series, ex.DAILY, values)


def test_years_of_days_along_a_row():
    days = [date(2020, 1, 22) + timedelta(count) for count in range(1143)]
    header = ex.row("Province/State,Country/Region,Lat,Long", [f"{d.month}/{d.day}/{d:%y}" for d in days])
    text = header + ex.row(",Italy,41.9,12.6", [1] * 1143) + ex.row(",Peru,-9.2,-75", list(range(1143)))
    check(read(text, {"I": "Peru"}).series["I"], range(1143), range(1143))


def test_species_are_not_pooled():
    with pytest.raises(jaxeco.InputError, match="species has hare, lynx"):
        read(SPECIES, {"x": "count"})
    with pytest.raises(jaxeco.InputError, match="No row has 'linx' for species. Did you mean 'lynx'"):
        read(SPECIES, {"x": "count"}, where={"species": "linx"})


@pytest.mark.parametrize("title", ["replicate", None])
def test_replicates_stay_replicates(title):
    data = {"day": ex.DAILY * 2, "I": ex.COUNTS + ex.LARGE} | ({title: [1] * 12 + [2] * 12} if title else {})
    check(read(data).series["I"], sorted(ex.DAILY * 2), np.ravel([ex.COUNTS, ex.LARGE], "F"))


@pytest.mark.parametrize(
    ("name", "start", "first"),
    [
        ("weeks as {}-W{:02}", "2020-W46", 7),
        ("year and week", "2020-11-09", 7),
        ("days as %d-%b", "21-Jan", 1),
        ("days as %d-%b", "1978-01-20", 2),
    ],
)
def test_the_start_is_written_like_the_times_or_as_a_date(name, start, first):
    assert read(ex.TIMES[name][0], start=start).series["I"].t[0] == first


def test_a_data_frame_brings_its_index():
    found = read(pandas.DataFrame({"I": ex.COUNTS}, pandas.period_range("2020-07", periods=12, freq="M")))
    check(found.series["I"], ex.MONTHLY, ex.COUNTS)
    assert found.origin == datetime(2020, 7, 1)


def test_random_calendars_are_read_rightly_or_refused():
    """The standard library writes the dates. No form may give other times than those it was made from."""
    generator, right = np.random.default_rng(0), 0
    daily = ["%F", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%d-%b", "%b %d", "%d.%m", "%d/%m", "%m/%d", "%Y%m%d"]
    forms = [("date", form, step) for form in daily for step in (1, 3, 7)]
    forms += [("week", form, 7) for form in ("%G-W%V", "%G-%V", "%G%V", "%V/%G")]
    forms += [("year,week", "%G,%V", 7), ("year,month,day", "%Y,%m,%d", 5), ("year,day", "%Y,%j", 2)]
    for title, form, step in forms * 12:
        first = date(1990, 1, 1) + timedelta(int(generator.integers(12_000)))
        moments = [first + timedelta(step * row) for row in range(generator.integers(6, 40))]
        # Without a year, nothing may show that February had 29 days.
        if "y" not in form.lower() and any(day.year % 4 == 0 for day in moments) and title == "date":
            continue
        rows = [f"{day.strftime(form)},{row}" for row, day in enumerate(moments)]
        text = "\n".join([f"{title},I", *rows[:: generator.choice([1, -1])]])
        try:
            series = read(text).series["I"]
        except jaxeco.InputError:
            continue
        assert_allclose(series.t, step * series.values, err_msg=text)
        right += 1
    assert right > 300


def test_a_model_tells_how_its_series_was_read(tmp_path):
    (tmp_path / "rain.csv").write_text(ex.TIMES["year and week"][0].replace(",26", ",-999"))
    (tmp_path / "m.eco").write_text('x\' = b\nb = series("rain.csv", "I")\nx(0) = 0')
    model = jaxeco.load(tmp_path / "m.eco")
    assert "series([0.0, 7.0, 21.0," in model.system.text
    assert "rain.csv: In I, -999 is read as a missing value." in model.notes
