"""Values as papers print them: what follows the number never enters its arithmetic."""

import pytest
from same_model import refusal

import jaxeco
from jaxeco.display.presentation import as_text

MODEL = "dx/dt = −γ x − d x\nγ = {}\nd = 0.5; N = 4\nx(0) = 1"


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        *(
            (text, 0.002, "")
            for text in ("2 × 10−3", "2×10–3", "2·10−3", "2 x 10^-3", "2 × 10⁻³", "2E−3", "2 × 10-3")
        ),
        *(
            (f"0.1 {text}", 0.1, "")
            for text in ("[12]", "[3, 7–9]", "(0.05–0.2)", "(0.05, 0.2)", "[0.05-0.2]", "± 0.02")
        ),
        *(
            (f"0.1 {text}", 0.1, "")
            for text in ("(assumed)", "(Smith et al., 2010)", "(95% CI 0.05–0.2)", "(SD 0.02)")
        ),
        *(
            (f"0.1{text}", 0.1, "per day")
            for text in (" per day", " day⁻¹", "/day", " day−1", " day^-1", " (1/day)")
        ),
        *(
            (f"0.1 {text}", 0.1, "per day")
            for text in ("[1/day]", "(per day)", "days-1", "per day [4]", "per d", "1/day")
        ),
        *(
            (f"0.1 {text}", 0.1, "per day")
            for text in ("(0.05–0.2) day⁻¹", "per day.", "(day⁻¹)", "/ day", "Day^(-1)")
        ),
        ("0.1 per day is the recovery rate", 0.1, "per day"),
        ("0.1[12]", 0.1, ""),
        ("0·14", 0.14, ""),
        ("1·05", 1.05, ""),
        ("10 000", 10000, ""),
        ("0.3 yr⁻¹", 0.3, "per year"),
        ("0.3 h⁻¹", 0.3, "per hour"),
        ("7 days", 7, "days"),
        ("1/14 days", 1 / 14, "per day"),
        ("1/(14 days)", 1 / 14, "per day"),
        ("1/(70 × 365) per day", 1 / 25550, "per day"),
        ("2.5 × 10−5 per person per day", 2.5e-5, "per person per day"),
        ("3 mg L⁻¹ d⁻¹", 3, "mg per L per day"),
        ("3 bites per mosquito per day", 3, "bites per mosquito per day"),
        ("500 individuals/km²", 500, "individuals per km²"),
        ("2/N per day", 0.5, "per day"),
        # These were always formulas.
        ("1 - 0.3", 0.7, ""),
        ("1–0.3", 0.7, ""),
        ("(2 - 5)", -3, ""),
        ("0.5 (1 - 0.2)", 0.4, ""),
        ("0.5*(0.2)", 0.1, ""),
        ("1/(70·365)", 1 / 25550, ""),
        ("2·10^-3", 0.002, ""),
        ("1/d", 2, ""),
        ("3/d", 6, ""),
        ("2 d", 1, ""),
        ("2*d^-1", 4, ""),
        ("2 N - 1", 7, ""),
        ("5 - (2)/N", 4.5, ""),
        ("2.5 > 1", 2.5, ""),
        ("2 [N + 1]", 10, ""),
    ],
)
def test_values(text, value, unit):
    model = jaxeco.parse(MODEL.format(text))
    assert (float(model.gamma), dict(model.system.units).get("γ", "")) == (pytest.approx(value), unit)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "0.3–0.5",
            "0.3 - 0.5",
            "0.3 to 0.5",
            "1/7–1/14",
            "1/14-1/7 per day",
            "[0.3–0.5]",
            "(0.3–0.5)",
            "2–5 days",
        ),
        *("0.1 (0.02)", "0.1(2)", "0.1 (0.2-0.3)", "10−3", "2*10-3", "2 × 10 − 3", "2 × 105", "2·5", "1/5·2"),
        *("1.1 d⁻¹", "1.1 d−1", "1.1 d^-1", "1.1 /d", "1.1 (1/d)", "5%", "5 %", "5 % per year", "5 percent"),
        *(
            "20 per 1000 per year",
            "1.2 million",
            "1,000",
            "1/(70*year)",
            "0.3 0.5",
            "0.1¹²",
            "0.3–0.5 [12]",
            "1e-3–1e-2",
        ),
    ],
)
def test_what_is_not_one_sure_value_is_refused_with_its_line(text):
    message = refusal(MODEL.format(text))
    assert message.startswith("line 2") and "= 0.5" not in message.splitlines()[0]
    assert "setting" in refusal(MODEL.format(1), values={"gamma": text})


def test_one_value_shows_what_the_others_mean():
    assert jaxeco.parse("x' = r x − d x\nr = 2·5; d = 0·2").parameters == {"r": 2.5, "d": 0.2}
    assert jaxeco.parse("x' = r x − d x\nr = 1.1 d⁻¹; d = 0.2 d⁻¹").parameters == {"r": 1.1, "d": 0.2}


def test_a_declared_unit_is_still_a_number():
    assert jaxeco.parse("x' = -mu*x\nmu = 2/year; year = 365").mu == pytest.approx(2 / 365)


def test_mixed_units_of_time_are_warned_of():
    text = "x' = b - m*x\nb = 2 per day; m = 0.02/year\n[same]\nm = 5e-5 per day"
    assert "days for b; years for m" in jaxeco.parse(text).notes[0]
    assert not jaxeco.parse(text, "same").notes


def test_units_survive_conversion():
    model = jaxeco.parse("x' = b - m*x\nb = 2 humans/day; m = 1/3 day⁻¹; x(0) = 5 individuals")
    assert jaxeco.parse(jaxeco.convert(model)).system.units == model.system.units != ()


@pytest.mark.thorough
def test_units_label_tables_and_axes():
    model = jaxeco.parse("x' = b - m*x\nb = 2 cells/day; m = 0.5 day⁻¹; x(0) = 1 cells")
    run, scan = jaxeco.simulate(model, until=1), jaxeco.scan(model, {"m": [1, 2]})
    assert "t (days)  x (cells)" in as_text(run) and "m (per day) from 1 to 2" in as_text(scan)
    assert jaxeco.plot(run).axes[-1].get_xlabel() == "time $t$ (days)"
    assert "$m$ (per day)" in [axes.get_xlabel() for axes in jaxeco.plot(scan).axes]
