"""Tables as people save them, with what each means or the words of its refusal."""

from datetime import date, timedelta

COUNTS = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29]
LARGE = [112, 297, 963, 2813, 8327, 11027, 9546, 8621, 6993, 4736, 2516, 1073]
DAILY = list(range(12))
WEEKLY = [7 * day for day in DAILY]
WINTER = [(2020, week) for week in range(47, 54)] + [(2021, week) for week in range(1, 6)]
SHORT_WINTER = [(2021, week) for week in range(46, 53)] + [(2022, week) for week in range(1, 6)]
MONTHS = [date(2020 + (month > 12), (month - 1) % 12 + 1, 1) for month in range(7, 19)]
MONTHLY = [(day - MONTHS[0]).days for day in MONTHS]
JANUARY, NEW_YEAR, MARCH = date(1978, 1, 22), date(2021, 12, 25), date(2020, 3, 1)


def table(header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


def counts(header, *columns, delimiter=","):
    return table(f"{header}{delimiter}I", *columns, COUNTS, delimiter=delimiter)


def days(first, pattern, step=1):
    moments = (first + timedelta(step * day) for day in DAILY)
    return [pattern.format(day) if "{" in pattern else day.strftime(pattern) for day in moments]


def weeks(pattern, pairs=WINTER):
    return [pattern.format(*pair) for pair in pairs]


def months(pattern):
    return [day.strftime(pattern) for day in MONTHS]


def row(*cells, delimiter=","):
    flat = (part for cell in cells for part in (cell if isinstance(cell, list) else [cell]))
    return delimiter.join(map(str, flat)) + "\n"


NUMBERS, EVEN = range(1, 13), list(range(0, 24, 2))
PLAIN = counts("day", DAILY)

TIMES = {
    # Row numbers
    **{
        f"{name} first": (counts(f"{name},Hari", NUMBERS, EVEN), EVEN)
        for name in ("No", "No.", "ID", "#", "")
    },
    "row numbers before an unknown word": (counts("Nr,Päivä", NUMBERS, EVEN), EVEN),
    "an index of pandas": (counts("Unnamed: 0,dpi", DAILY, EVEN), EVEN),
    "sample numbers": (counts("Sample,Days post infection", NUMBERS, EVEN), EVEN),
    "ids that are not counted": (counts("record_id,Time (h)", range(101, 113), EVEN), EVEN),
    # Several columns of time
    "year and date": (counts("Year,Collected", days(NEW_YEAR, "%Y"), days(NEW_YEAR, "%F")), DAILY),
    "year and day under any title": (counts("Year,Sampled", days(NEW_YEAR, "%Y,%d-%b")), DAILY),
    "a short year and its weeks": (counts("year,week", [f"{y % 100},{w}" for y, w in WINTER]), WEEKLY),
    "a row for each year": (
        row("Year", months("%b")[6:], months("%b")[:6]) + row(2021, COUNTS),
        [(date(2021, month, 1) - date(2021, 1, 1)).days for month in NUMBERS],
    ),
    "year, week and date": (
        counts("Year,Week,Week ending", *(days(MARCH, p, 7) for p in ("%G", "%V", "%m/%d/%Y"))),
        WEEKLY,
    ),
    "a weekday": (counts("Day,Date", days(MARCH, "%A"), days(MARCH, "%F")), DAILY),
    "day and date": (counts("day,date", NUMBERS, days(MARCH, "%F")), DAILY),
    "as the ECDC": (
        counts("dateRep,day,month,year", *(days(MARCH, p) for p in ("%d/%m/%Y", "%d", "%m", "%Y"))),
        DAILY,
    ),
    "three parts": (counts("Jahr;Monat;Tag", days(NEW_YEAR, "%Y;%m;%d"), delimiter=";"), DAILY),
    "day of the year": (counts("year,doy", days(NEW_YEAR, "%Y,%j")), DAILY),
    "one year": (counts("year,day", [2021] * 12, range(150, 162)), DAILY),
    "a year and days that run on": (counts("Year,Day", days(NEW_YEAR, "%Y"), DAILY), DAILY),
    "a year and weeks that run on": (counts("Year,Week", weeks("{}"), NUMBERS), DAILY),
    "a date of download": (counts("updated,day", ["2024-05-17"] * 12, DAILY), DAILY),
    "a temperature": (counts("day,T", DAILY, [20, 21] * 6), DAILY),
    "time of day": (
        counts("Date,Time", sorted(days(MARCH, "%F")[:6] * 2), ["06:00", "18:00"] * 6),
        [d / 2 for d in DAILY],
    ),
    # Weeks
    **{
        f"weeks as {form}": (counts("week", weeks(form)), WEEKLY)
        for form in (
            "{}-W{:02}",
            "{}W{:02}",
            "{}-{:02}",
            "{}{:02}",
            "{}/{}",
            "{1}/{0}",
            "{}_{}",
            "{}.{:02}",
            "KW {1} {0}",
            "{}-KW{:02}",
            "W{1}-{0}",
            "{} week {}",
        )
    },
    "a year of 52 weeks": (counts("yearweek", weeks("{}{:02}", SHORT_WINTER)), WEEKLY),
    "twelve weeks": (counts("YearWeekISO", [f"2021-{week:02}" for week in NUMBERS]), WEEKLY),
    "weeks under any title": (counts("period", weeks("{}-{:02}")), WEEKLY),
    "year and week": (counts("Year,Week", weeks("{},{}")), WEEKLY),
    "week and year": (counts("semana,año", weeks("{1},{0}", SHORT_WINTER)), WEEKLY),
    "week 53 of the CDC": (counts("MMWR_YEAR,MMWR_WEEK", [f"{y - 6},{w}" for y, w in WINTER]), WEEKLY),
    "season and week": (counts("season,week", weeks("2020/21,{1}")), WEEKLY),
    "weeks that start again": (counts("week", weeks("{1}")), DAILY),
    "after 52": (counts("Epi week", weeks("{1}", SHORT_WINTER)), DAILY),
    "labelled weeks": (counts("Woche", weeks("KW{1:02}")), DAILY),
    # Months and seasons
    **{
        f"months as {form}": (counts("month", months(form)), MONTHLY)
        for form in (
            "%Y-%m",
            "%b-%y",
            "%b %Y",
            "%B %Y",
            "%m/%Y",
            "%Y%m",
            "%YM%m",
            "%m.%Y",
            "%y-%b",
            "%b '%y",
            "%m/%y",
        )
    },
    "months under any title": (counts("Date", months("%b-%y")), MONTHLY),
    "year and month": (counts("Year,Month", months("%Y,%m")), MONTHLY),
    "year and name": (counts("Tahun,Bulan", months("%Y,%B")), MONTHLY),
    "a year in merged cells": (
        counts("Year,Month", [2020, *[""] * 5, 2021, *[""] * 5], months("%b")),
        MONTHLY,
    ),
    "months that start again": (counts("month", months("%m")), DAILY),
    "names alone": (counts("Month", months("%b")), DAILY),
    **{
        f"seasons as {title} {form}": (
            counts(title, [form.format(y, y + 1, (y + 1) % 100) for y in range(1995, 2007)]),
            DAILY,
        )
        for title, form in (("year", "{0}/{2:02}"), ("Winter", "{0}-{2:02}"), ("Season", "{0}–{1}"))
    },
    "short seasons": (
        counts("season", [f"{y % 100:02}/{(y + 1) % 100:02}" for y in range(1995, 2007)]),
        DAILY,
    ),
    "decimal years": (counts("year", [2000 + day / 4 for day in DAILY]), [day / 4 for day in DAILY]),
    # Days without a year
    **{
        f"days as {form}": (counts("date", days(JANUARY, form)), DAILY)
        for form in (
            "%d-%b",
            "%b %d",
            "%d %B",
            "%d.%m",
            "%d.%m.",
            "%d/%m",
            "{0.month}/{0.day}",
            "%m-%d",
            "%b-%d",
        )
    },
    "over New Year": (counts("Datum", days(NEW_YEAR, "%d.%m")), DAILY),
    "over 29 February": (counts("date", days(date(2020, 2, 22), "%d-%b")), DAILY),
    "under the title day": (counts("day", days(JANUARY, "%d.%m")), DAILY),
    # Full dates
    **{
        f"dates as {form}": (counts("date", days(JANUARY, form)), DAILY)
        for form in ("%Y%m%d", "%d%b%Y", '"%a, %d %b %Y"', "%d/%m/%y", "%FT00:00:00Z", "%Y年%m月%d日")
    },
    "days of a spreadsheet": (counts("date", range(44197, 44209)), DAILY),
    "labelled days": (counts("Visit", [f"Day {day}" for day in EVEN]), EVEN),
    "decimal times": (counts("time", [f"{day / 4:.2f}" for day in DAILY]), [day / 4 for day in DAILY]),
    "quarters of months": (
        counts("month", [f"{1.25 + day / 2:.2f}" for day in DAILY]),
        [day / 2 for day in DAILY],
    ),
    # Layouts
    "write.table": (table('"day" "I"', [f'"{n}"' for n in NUMBERS], DAILY, COUNTS, delimiter=" "), DAILY),
    "write.table without quotes": (table("day\tI", NUMBERS, EVEN, COUNTS, delimiter="\t"), EVEN),
    "write.table of a subset": (table("day I", range(21, 33), EVEN, COUNTS, delimiter=" "), EVEN),
    "write.table with commas": (table('"day","I"', [f'"{n}"' for n in NUMBERS], EVEN, COUNTS), EVEN),
    "write.csv2": (table('"";"day";"I"', [f'"{n}"' for n in NUMBERS], EVEN, COUNTS, delimiter=";"), EVEN),
    **{
        f"below: {line}": (PLAIN + line, DAILY)
        for line in (
            "Source: BMJ, 1978",
            "Total,1541",
            ",1541",
            "Jumlah,1541\nSumber: Dinas Kesehatan, 2020",
            "\nData from Anon. (1978), BMJ 1, 578",
            "* provisional,\n© 2021 Robert Koch-Institut",
            "Mean,128.4\nSD,106.2\nMax,298",
            "All days,1541",
        )
    },
    "Johns Hopkins": (
        row("Province/State,Country/Region,Lat,Long", days(date(2020, 1, 22), "{0.month}/{0.day}/20"))
        + row(",Italy,41.87,12.56", COUNTS),
        DAILY,
    ),
    "as R names dates": (
        row("Country", days(JANUARY, "X{0.month}.{0.day}.78")) + row("Italy", COUNTS),
        DAILY,
    ),
    "turned on its side": (row("day", EVEN) + row("I", COUNTS) + row("other", LARGE), EVEN),
    "years along a row": (
        "Data Source,WDI\n\n" + row("Country Name,Code", list(range(1990, 2002))) + row("Peru,PER", COUNTS),
        DAILY,
    ),
    "weeks along a row": (row("District", weeks("{}-W{:02}"), "Total") + row("North", COUNTS, 1541), WEEKLY),
    "dates along a row, with no labels": (row(days(MARCH, "%F")) + row(COUNTS), DAILY),
}

GAP = [*COUNTS[:2], None, *COUNTS[3:]]


def gap(code):
    return table("day,I", DAILY, [code if count is None else count for count in GAP])


def marked(mark, delimiter, quote=""):
    cells = [f"{quote}{count:,}{quote}".replace(",", mark) for count in LARGE]
    return table(f"day{delimiter}I", DAILY, cells, delimiter=delimiter)


VALUES = {
    "commas": (marked(",", ",", '"'), LARGE),
    "commas between tabs": (marked(",", "\t"), LARGE),
    "commas between semicolons": (marked(",", ";"), LARGE),
    "points": (marked(".", ","), LARGE),
    "points between semicolons": (marked(".", ";"), LARGE),
    "thin spaces": (marked("\u202f", ";"), LARGE),
    "apostrophes": (marked("’", ";"), LARGE),
    "lakhs": ('day,I\n0,"1,23,456"\n1,"2,345"', [123456, 2345]),
    "three decimals": ("day,I\n0,1\n1,1.105\n2,1.221", [1, 1.105, 1.221]),
    "a true 999": ("day,I\n0,870\n1,940\n2,999\n3,960", [870, 940, 999, 960]),
    "noise below zero": ("day,I\n0,-0.3\n1,4.1\n2,-1\n3,2", [-0.3, 4.1, -1, 2]),
    **{f"a gap as {code}": (gap(code), GAP) for code in (-999, "-9999.0", -99, "−999", -999.9, "n.d.", ":")},
}

TWO = {"header": ["North"] * 12 + ["South"] * 12, "mixed": ["North", "South"] * 12}
PLACES = table("day,place,I", DAILY * 2, TWO["header"], COUNTS + LARGE)
HOPKINS = (
    row("Province/State,Country/Region,Lat,Long", days(date(2020, 1, 22), "{0.month}/{0.day}/20"))
    + row(',"Korea, South",35.9,127.8', COUNTS)
    + row("Hubei,China,30.9,112.3", LARGE)
    + row("Anhui,China,31.8,117.2", COUNTS)
)
TOTALS = [one + other for one, other in zip(COUNTS, LARGE, strict=True)]

DECIDED = {
    # The words of the refusal, the options that decide, and then the times and values.
    "places": (PLACES, "place has North, South", {"where": {"place": "north"}}, DAILY, COUNTS),
    "a sum": (PLACES, "--combine sum", {"combine": "sum"}, DAILY, TOTALS),
    "places under any title": (
        PLACES.replace("place", "Kreis"),
        "Kreis",
        {"where": {"Kreis": "South"}},
        DAILY,
        LARGE,
    ),
    "numbered places": (
        table("day,pond,I", DAILY * 2, [1] * 12 + [2] * 12, COUNTS + LARGE),
        "pond",
        {"where": {"pond": 2}},
        DAILY,
        LARGE,
    ),
    "places with days of their own": (
        table("day,Teich,I", EVEN + [day + 1 for day in EVEN], TWO["header"], COUNTS + LARGE),
        "Teich",
        {"where": {"Teich": "North"}},
        EVEN,
        COUNTS,
    ),
    "places in merged cells": (
        table("site,day,I", ["A", *[""] * 11, "B", *[""] * 11], DAILY * 2, COUNTS + LARGE),
        "site",
        {"where": {"site": "B"}},
        DAILY,
        LARGE,
    ),
    "a country": (HOPKINS, "Country/Region", {"where": {"Country/Region": "Korea, South"}}, DAILY, COUNTS),
    "its provinces": (
        HOPKINS,
        "Province/State",
        {"where": {"Country/Region": "China"}, "combine": "sum"},
        DAILY,
        TOTALS,
    ),
    "day or month": (
        counts("date", days(MARCH, "%d/%m/%Y")),
        "day or the month",
        {"time_format": "%d/%m/%Y"},
        DAILY,
        COUNTS,
    ),
    "month or week": (
        counts("period", [f"2021-{week:02}" for week in NUMBERS]).replace("2021-", "2021_"),
        "month or with a week",
        {"time_format": "%G_%V"},
        WEEKLY,
        COUNTS,
    ),
    "a day or a decimal": (
        counts("t", days(date(2021, 1, 15), "%d.%m")),
        "or a decimal",
        {"time_format": "%d.%m"},
        DAILY,
        COUNTS,
    ),
    "a decimal or a day": (
        counts("t", days(date(2021, 1, 15), "%d.%m")),
        "or a decimal",
        {"time_format": "number"},
        DAILY,
        COUNTS,
    ),
    "weeks under an unknown title": (
        counts("Jahr,MW", weeks("{},{}")),
        "differ in MW",
        {"time": "Jahr,MW", "time_format": "%G %V"},
        WEEKLY,
        COUNTS,
    ),
    "dates without zeros": (
        counts("day", days(JANUARY, "{0.day}.{0.month}")),
        "Line 12 .* or a decimal",
        {"time_format": "%d.%m"},
        DAILY,
        COUNTS,
    ),
    "row numbers far from the times": (
        table("Entry,I,when", NUMBERS, COUNTS, [n * n for n in DAILY]),
        "Entry or when",
        {"time": "when"},
        [n * n for n in DAILY],
        COUNTS,
    ),
    "another code": (gap(-88), "-88.*missing", {"missing": -88}, DAILY, GAP),
    "the code of a raster": (gap("-3.4e38"), "missing", {"missing": "-3.4e+38"}, DAILY, GAP),
    "two dates": (
        counts("onset,report", days(MARCH, "%F"), days(MARCH, "%F", 2)),
        "onset or report",
        {"time": "report"},
        EVEN,
        COUNTS,
    ),
    "unknown titles": (counts("Lfd,Päivä", NUMBERS, EVEN), "Lfd or Päivä", {"time": "Päivä"}, EVEN, COUNTS),
    "a small code": (gap(-9), "-9.*missing", {"missing": -9}, DAILY, GAP),
    "a large code": (gap(9999), "9999.*missing", {"missing": [9999]}, DAILY, GAP),
    "a word for a gap": (gap("lost"), "--missing 'lost'", {"missing": "lost"}, DAILY, GAP),
    "thousands or decimals": (
        "day\tI\n0\t1,234\n1\t2,813",
        "decimals or thousands",
        {"decimal": "."},
        [0, 1],
        [1234, 2813],
    ),
}

REFUSED = {
    "only row numbers": (counts("No", NUMBERS), "No column seems to hold times"),
    "no such week": (
        counts("week", weeks("{}-W{:02}", [(y + 2, w) for y, w in WINTER])),
        "Line 8 .* no such week",
    ),
    "a year that stays behind": (counts("year,week", weeks("2020,{1}")), "Line 9 .* year that it belongs to"),
    "days of the month": (counts("day", days(JANUARY, "{0.day}")), "Line 12 .* start again"),
    "bare commas": (marked(",", ","), "Line 5 .* comma"),
    "hours and minutes": (
        counts("time", [f"{8 + n // 2:02}.{n % 2 * 30:02}" for n in DAILY]),
        "--time-format",
    ),
    "a column without a title": (table("day\tI", NUMBERS, COUNTS, LARGE, delimiter="\t"), "Line 2 has more"),
    "weeks under the title t": (counts("t", weeks("{1}")), "Line 9 .* start again"),
    "a bound": (gap("<5"), "Line 4 has '<5'"),
    "a slip in a date": (
        counts("date", days(MARCH, "%F")).replace("03-05", "03-55"),
        "Line 6 has '2020-03-55'",
    ),
    "a slip in the last time": (PLAIN.replace("11,29", "l1,29"), "Line 13 has 'l1'"),
    "two tables": (PLAIN + "\nSouth\n" + table("day,I", DAILY, LARGE), "Line 15 has 'South'"),
}
