"""Tables as people save them give the clean file's values, or a message that names the cause."""

import sys
from datetime import datetime

import numpy as np
import openpyxl
import pandas
import pytest

import jaxeco
from jaxeco.formats.tables.date_columns import full_dates
from jaxeco.formats.tables.reader import read_table, table_in_memory

DAYS, PREY = [1, 2, 4], [1234.5, np.nan, 0.25]


def read(tmp_path, content, name="data.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(tmp_path / name, ["day", "prey"])


def numbers(sheet, name):
    return sheet.numbers(sheet.column(name), gaps=True)


@pytest.mark.parametrize(
    "content",
    [
        "day,prey\n1,1234.5\n2,\n4,0.25",
        "day\tprey\r\n1\t1234.5\r\n2\tNA\r\n\t\r\n4\t2.5e-1\r\n".encode("utf-16"),
        "sep=;\rDay;Prey (n);Beobachtér\r1;1.234,5;ok, 3\r2;n/a\r4;0,25;\r;;\r".encode("cp1252"),
        'Counts, by day\n\n"day","prey"\n"1","1,234.5"\n"2","#N/A"\n"4",".25"\nTotal,1234.75\nSource: us',
        'day,prey\n1,"1234,5"\n2,-\n4,"0,25"',
        "Period,1,4\nDay,2024-01-01\n,counts\nday,prey\n(d),(n)\n1,1234.5\n2,NaN\nday,prey\n4,0.25",
        '# a 5" net\n# day  prey\n 1   1234.5\n 2   NA\n 4   0.25\n',
        "```\n| day | prey |\n| --- | --- |\n| １ | 1\u202f234.5 |\n| 2 | |\n| 4 | 0.25 |\n```",
        ',prey,day,note\n0,1234.5,1,"two\nlines"\n1,,2,\n2,0.25,4,',
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path, content):
    sheet = read(tmp_path, content)
    np.testing.assert_equal([numbers(sheet, "day"), numbers(sheet, "prey")], [DAYS, PREY])


def test_random_numbers_survive_each_convention(tmp_path):
    generator = np.random.default_rng(0)
    for delimiter, mark, group in [(",", ".", ""), (";", ",", "."), ("\t", ",", " "), ("\t", ".", ",")] * 10:
        values = np.round(generator.normal(size=6) * 10.0 ** generator.integers(0, 8, 6), 2)
        cells = [f"{value:,.2f}".translate({ord(","): group, ord("."): mark}) for value in values]
        text = "\n".join(delimiter.join(row) for row in [("day", "prey"), *zip("123456", cells, strict=True)])
        np.testing.assert_array_equal(numbers(read(tmp_path, text), "prey"), values)


def test_other_cells_decide_between_decimals_and_thousands(tmp_path):
    assert numbers(read(tmp_path, "day;prey\n0,5;1.234\n1;987"), "prey").tolist() == [1234, 987]
    assert numbers(read(tmp_path, "day;prey\n0,5;1,234\n1;987"), "prey").tolist() == [1.234, 987]
    assert numbers(read(tmp_path, "day,prey\n0.5,1.234\n1,987"), "prey").tolist() == [1.234, 987]
    assert numbers(read(tmp_path, "day,prey\n0,1.234\n1,987"), "prey").tolist() == [1234, 987]


@pytest.mark.parametrize(
    "dates",
    [
        ("1978-01-31", "1978-02-01"),
        ("31/01/1978", "01/02/1978"),
        ("1/31/78", "2/1/78"),
        ("31.1.1978", "1.2.1978 00:00"),
        ("31 Jan 1978", "February 1, 1978"),
        ("1978/1/31 12:00 AM", "1978-02-01T01:00:00+01:00"),
        ("31-Jan-78", "1978-02"),
    ],
)
def test_dates(tmp_path, dates):
    sheet = read(tmp_path, "day;prey\n{};1\n{};2".format(*dates))
    assert full_dates(sheet, 0) == [datetime(1978, 1, 31), datetime(1978, 2, 1)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("day,prey\n", "no values"),
        ("1,2\n3,4", "No row names"),
        ("day,prey\n1,2\n2,about 3", "Line 3 has 'about 3' for prey"),
        ("day,prey\n1,inf\n2,3", "Line 2 has 'inf'"),
        ("day,prey\n1,#DIV/0!\n2,3", "Line 2 has '#DIV/0!'"),
        ("day,prey\n1,2\n#REF!,#REF!", "Line 3 has '#REF!'"),
        ("day,prey\n1,10³\n2,3", "Line 2 has '10³'"),
        ("day,prey\n1,2,5\n2,3", "Line 2 .* comma"),
        ("day prey x\n1 2 3\n2 3\n3 4 5", "Line 3 has fewer"),
        ("day\tprey\n1\t1,234\n2\t45", "Line 2 .* decimals or thousands"),
        ("day;prey\n1;1.234\n2;45", "Line 2 .* decimals or thousands"),
        ('day,prey,note\n1,2,"open\n2,3,x\n3,4,x', "quote"),
        ("day,prey,prey\n1,2,3", "Columns 2 and 3"),
        ("day,pray\n1,2", "Did you mean 'pray'"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, content, words):
    with pytest.raises(jaxeco.InputError, match=words):
        numbers(read(tmp_path, content), "prey")


def test_dates_with_two_readings_are_refused(tmp_path):
    with pytest.raises(jaxeco.InputError, match="Line 2 .* day or the month"):
        full_dates(read(tmp_path, "day,prey\n01/02/2024,1\n01/03/2024,2"), 0)


def test_rows_that_are_left_out_are_named(tmp_path):
    (note,) = read(tmp_path, "day,prey\n1,2\n2,3\nSum,5").notes
    assert "Line 4 ('Sum')" in note


def test_a_workbook(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Read", "me"])
    book.active.append([1, 2])
    counts = book.create_sheet("Counts")
    for row in [["Survey"], [], [None, "day", "prey", "on"], [None, 1, 1.234, datetime(2024, 1, 2)]]:
        counts.append(row)
    book.save(path := tmp_path / "data.XLSX")
    sheet = read_table(path, ["day", "prey"])
    assert (numbers(sheet, "prey").tolist(), full_dates(sheet, 3)) == ([1.234], [datetime(2024, 1, 2)])
    assert "'Counts'" in sheet.notes[0]
    counts.append([None, 2, "=C4*2"])
    book.save(path)
    with pytest.raises(jaxeco.InputError, match="Row 5 has '=C4"):
        numbers(read_table(path, ["day", "prey"]), "prey")
    with pytest.raises(jaxeco.InputError, match="cannot be read as a workbook"):
        read(tmp_path, "day,prey", "text.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(jaxeco.InputError, match="pip install openpyxl"):
        read_table(path, [])


def test_a_data_frame_brings_its_index():
    sheet = table_in_memory(pandas.DataFrame({"prey": PREY}, pandas.date_range("2024-01-30", periods=3)))
    np.testing.assert_equal(numbers(sheet, "prey"), PREY)
    assert full_dates(sheet, sheet.column("date"))[-1] == datetime(2024, 2, 1)


@pytest.mark.parametrize("cells", [("on", "off"), ("", ""), ("NA", "NA")])
def test_a_control_without_numbers_is_not_dropped_from_a_policy(tmp_path, cells):
    (tmp_path / "p.csv").write_text("t_start,t_end,u,v\n0,1,1,{}\n1,2,0,{}".format(*cells))
    with pytest.raises(jaxeco.InputError, match="column v holds no number"):
        jaxeco.load_policy(tmp_path / "p.csv")
