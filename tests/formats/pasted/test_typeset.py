"""Text from Word and from a PDF, and the rows of tables."""

from pathlib import Path

import pytest
from same_model import PREY, PREY_VALUES, SIR, SIR_VALUES, assert_same, refusal, short

import jaxeco
from jaxeco import catalog

X, Y = "r x(1 − x/K) − a x y/(1 + h x)", "y(c a x/(1 + h x) − d)"


@pytest.mark.parametrize(
    "text",
    [
        *(f"dx/dt = {X}{a}\ndy/dt = {Y}{b}" for a, b in [
            ("    (1)", "    (2)"), (" (2.1)", " (2.2)"), (", (3a)", ". (3b)"), (" (3a)", " (3b)"),
            ("", " (2)"), ("", " (2.1)"), ("\t(A1)", "\t(A.2)"), (" ……(1)", " ........ (2)"),
            ("\n(1)", "\n(2)"), (" (1)", "(2)"), ("  Eq. (1)", "  Eq. (2)"), (" [1]", " [2]"),
            ("#(1)", "#(2)"), (",", "."), (";", " ."), ("  (i)", "  (ii)"),
            ("  (prey)", "\t(their predators)"),
        ]),
        f"(1) dx/dt = {X}\n(2) dy/dt = {Y}",
        f"ẋ = {X}\nẏ = {Y}",
        f"x ̇={X}\ny ̇(t)={Y}",
        f"x˙ = {X},  ˙y = {Y}",
        f"x^'={X}\ny^' (t)={Y}",
        f"x′(t) = {X}\nand\ny′(t) = {Y}",
        f"(dx(t))/dt={X}\nⅆy/ⅆt={Y}",
        f"d/dt x(t) = {X}\n∂y/∂t = {Y}",
        f"dx/dτ = {X}\ndy/dτ = {Y}",
        f"dx\ndt = {X}\ndy\ndt\n= {Y}",
        f"⎧ dx dt = {X}\n⎨\n⎩ dy dt = {Y}",
        f"{{█(dx/dt&={X}#(1)@dy/dt&={Y}#(2))┤",
        "𝑑𝑥/𝑑𝑡 = 𝑟𝑥(1 − 𝑥/𝐾) − 𝑎𝑥𝑦/(1 + ℎ𝑥)\n𝑑𝑦/𝑑𝑡 = 𝑐𝑎𝑥𝑦/(1 + ℎ𝑥) − 𝑑𝑦",
        "(dx)/dt=rx(1-x/K)-ax/(1+hx) y\n(dy)/dt=c 〖ax〗/(1+hx) y-dy",
        f"dx/dt = r x(1 − x/K) −\n  − a x y/(1 + h x)\ndy/dt =\n= {Y}",
        "dx/dt = r x ×\n× (1 − x/K) − f y\ndy/dt = c f y − d y,\nwhere f = ax/g and g = 1 + hx.",
    ],
    ids=short,
)  # fmt: skip
def test_equations(text):
    assert_same(text + PREY_VALUES, PREY + PREY_VALUES)


def test_subscripts_from_word():
    assert_same(
        "(dS_h)/dt=-(β_hv S_h I_v)/N_h \nI_h^'=β_(hv) I_v/N_h  S_h-γ_hI_h\nI ̇_v=β_vh I_h-μ_v I_v e^(-μ_v τ)",
        "S_h' = -beta_hv*S_h*I_v/N_h\nI_h' = beta_hv*S_h*I_v/N_h - gamma_h*I_h\n"
        "I_v' = beta_vh*I_h - mu_v*I_v*exp(-mu_v*tau)",
        require_values=False,
    )


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("dx/dt = r x (1 −\nx\nK\n)\ny' = 0", 3),
        ("dx/dt = r x −\na x\n1 + h x\ny' = 0", 3),
        ("dx/dt = x − a (2.5)\ny' = 0", 1),
        ("dx/dt = −x\ndy/dz = 1", 2),
        ("dx/dt = r x − e−ax\ny' = 0", 1),
        ("d²x/dt² = −x\ny' = 0", 1),
    ],
    ids=short,
)
def test_what_copying_has_damaged_is_refused(text, line):
    assert f"line {line}:" in refusal(text + PREY_VALUES, require_values=False)


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        ("x' = (1 - x)(2)", "x' = 2 - 2*x"),
        ("x' = x exp (2)", "x' = x*exp(2)"),
        ("x' = x - (2)", "x' = x - 2"),
        ("x' = (1 - x) (0.5)", "x' = (1 - x)/2"),
        ("x' = (1 - x) (2a)\na = 3", "x' = 2*a*(1 - x)\na = 3"),
        ("x' = x +\n (2)", "x' = x + 2"),
        ("x' = -x, t > 0.\nx(0) = a ≥ 0; a = 3", "x' = -x\nx(0) = a; a = 3"),
        ("x' = 1 +\n - x", "x' = 1 - x"),
        ("x' = ż x\nż = 2", "x' = ż*x\nż = 2"),
        ("x' = if(x<-1, 1, 2)", "x' = 2 + 0*x"),
        ("x' = -dx*x\ndx = 2*a; a = 1", "x' = -2*a*x\na = 1"),
    ],
    ids=short,
)
def test_model_text_means_what_it_always_did(text, typed):
    assert_same(text, typed)


def test_plain_models_take_no_judgement():
    files = (Path(__file__).parents[2] / "models").glob("*.eco")
    for model in [*map(jaxeco.load, files), *map(jaxeco.load, catalog.models())]:
        assert not model.notes and not model.system.is_interpreted


ROWS = [
    ("Λ", "Recruitment rate", "10", "[12]"),
    ("β", "Transmission rate in stage 2", "2 × 10−3", "Smith et al. (2010)"),
    ("μ", "Death rate", "0.01 (0.005–0.02)", "Assumed"),
    ("γ", "Recovery rate", "1/10 day⁻¹", "[3, 4]"),
]
HEADER = ("Parameter", "Description", "Value", "Source")


@pytest.mark.parametrize(
    "table",
    [
        "\n".join(map("\t".join, ROWS)),
        "Table 1. Values used.\n" + "\n".join(map("\t".join, [HEADER, *ROWS])),
        "\n".join(map("   ".join, [HEADER, *ROWS])),
        "\n".join(f"| {' | '.join(row)} |" for row in [HEADER, ["---"] * 4, *ROWS]),
        "Meaning\tSymbol\tBaseline\tRange\n" + "\n".join(f"{b}\t{a}\t{c}\t0–20" for a, b, c, _ in ROWS),
        "\n".join(map(" ".join, [HEADER, *ROWS])).replace(" in stage 2", ""),
        "Symbol\tValue\tUnit\tRef.\nΛ\t10\thumans/day\t7\nβ\t0.002\td⁻¹\t8\nμ\t0.01\t–\t9\n1/γ\t10\tdays\t9",
        "Parameter\tValue\tParameter\tValue\nΛ\t10\tβ\t0.002\nμ\t0.01\tγ\t0.1",
        "Lambda, births, 10, [1]\nbeta, contact, 0.002\nmu, deaths (per day), 0.01\ngamma: 0.1",
        "with Λ = 10, β = 0.002, μ = 0.01 and 1/γ = 10 days.",
    ],
    ids=short,
)  # fmt: skip
def test_tables_of_parameters(table):
    assert_same(f"{SIR}{table}\nS(0)\tSusceptible\t990\nI\tInfected\t10\nR(0) = 3", SIR + SIR_VALUES)


@pytest.mark.parametrize(
    "rows",
    [
        "γ\tRecovery\t0.1\t0.2",
        "γ\tRecovery\t0.1–0.2\t[3]",
        "γ\tRecovery\t0,1",
        "γ\tRecovery (%)\t10",
        "γ\tRecovery (×10⁻²)\t10",
        "γ\tRecovery\t10\tper 1000",
        "γ Recovery in stage 2 0.1",
        "γ Recovery after 14 days Estimated 0.1",
        "Symbol\tValue in Kenya\tValue in Peru\nγ\t0.1\t0.2",
    ],
    ids=short,
)
def test_rows_without_one_sure_value_are_refused(rows):
    assert refusal(f"x' = −γ x\n{rows}", require_values=False).startswith(f"line {2 + rows.count(chr(10))}:")
