"""The command line: its JSON, files, figures and exit status."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from support import MODELS

import jaxeco


def test_help_imports_nothing_heavy():
    script = "import sys, jaxeco.cli.main; print({'jax', 'sympy', 'numpy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_printed_model_reads_back(command, tmp_path):
    assert "sick-predator" in command("models")
    (tmp_path / "mine.eco").write_text(command("models", "gause"))
    assert command("equilibria", "mine.eco", "--json") == command("equilibria", "gause", "--json")


def test_equilibria(command):
    answer = command("equilibria", MODELS / "sis.eco", "--set", "beta=4/5", "--set", "S(0)=90", "--json")
    assert (answer["complete"], answer["format_version"]) == (True, 1)
    assert [(p["state"], p["stability"], p["r0"]) for p in answer["equilibria"]] == [
        ({"S": 100, "I": 0}, "unstable", pytest.approx(4)),
        ({"S": 25, "I": 75}, "stable", None),
    ]
    assert answer["equilibria"][0]["eigenvalues"] == [{"re": 0.6, "im": 0}]


def test_simulate_writes_the_same_numbers_to_csv(command, tmp_path):
    arguments = ("constant-harvest", "--scenario", "fold", "--set", "y(0)=0.1", "--at", "1,50")
    answer = command("simulate", *arguments, "--json", "-o", "new/run.csv")
    assert answer["events"] == [{"kind": "extinction", "state": "y", "t": pytest.approx(5.151118351946125)}]
    rows = list(csv.DictReader((tmp_path / "new/run.csv").read_text().splitlines()))
    assert [float(row["S"]) for row in rows] == answer["values"]["S"]


def test_a_failed_run_keeps_its_start_and_exits_with_one(command, tmp_path):
    (tmp_path / "m.eco").write_text("x' = x^2\nx(0) = 1")
    assert "x" in command("simulate", "m.eco", "--until", "2", "-o", "run.csv", status=1)
    assert 0.99 < np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1)[-1, 0] <= 1


def test_ranges_are_linear_logarithmic_or_listed(command):
    answer = command(
        "scan", "gause", "--vary", "beta=0:1:11", "--vary", "δ=0.01:1:3:log", "--vary", "K=0,10", "--json"
    )
    assert answer["coords"] == {
        "beta": [i / 10 for i in range(11)],
        "delta": pytest.approx([0.01, 0.1, 1]),
        "K": [0, 10],
    }
    assert answer["n_stable"][5][2] == [None, 1]


def test_sweep(command, tmp_path):
    (tmp_path / "m.eco").write_text("x' = r*x^2\nr = 1; x(0) = 1")
    answer = command(
        "sweep", "m.eco", "--vary", "r=-1,1", "--until", "3", "--json", "-o", "s.png", "-o", "s.csv"
    )
    assert answer["x_final"] == [pytest.approx(0.25), None]
    assert answer["status"][0] == "ok" != answer["status"][1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("equilibria gaus", "Did you mean 'gause'"),
        ("equilibria gause --scenario nope", "bistable"),
        ("equilibria gause --set beta", "beta=0.5"),
        ("equilibria gause --set beta=nan", "beta"),
        ("equilibria gause --sett beta=1", "--set"),
        ("equilibria gause -o out.docx", ".csv"),
        ("simulate gause", "until"),
        ("simulate gause --until nan", "--until"),
        ("simulate gause --until 5 --phase S -o p.png", "two or three"),
        ("scan gause --vary beta=1:2", "beta=0.1:1:200"),
        ("scan gause --vary beta=0:2:0.1", "counts"),
        ("scan gause --vary beta=0:1:5:log", "zero"),
        ("scan gause --vary S=0:1:5", "S(0)"),
        ("scan gause --vary beta=0:1:1e12", "too large"),
        ("scan gause --vary beta=0:1:100000 --vary r=0:1:100000 --vary K=1:2:100000", "too large"),
    ],
)
def test_bad_input_exits_with_two_and_names_the_mend(command, arguments, words):
    assert words in command(*arguments.split(), status=2)


def test_analyze_keeps_text_as_text_and_names_what_it_left_out(command, tmp_path):
    (tmp_path / "m.eco").write_text(
        "# <script>alert(1)</script> $\\bad{\nx' = x*(1 - x - y)\ny' = y*(x - d)\nd = 0.5"
    )
    answer = command("analyze", "m.eco", "--json", "-o", "out")
    page = (tmp_path / "out/index.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "x(0)" in answer["skipped"][0]
    assert json.loads((tmp_path / "out/results.json").read_text()) == answer
    assert set(answer["nearby"]["d"]["regime"]) == {"x + y", "x"}
    command("equilibria", "m.eco", "-o", "portrait.svg")


def test_analyze_shows_the_peak_of_a_brief_epidemic_in_a_long_run(command, tmp_path):
    answer = command("analyze", "sir", "--until", "20000", "--json")
    peak = 763 - 763 / 3 * (1 + np.log(762 * 3 / 763))
    assert max(answer["run"]["values"]["I"]) == pytest.approx(peak, rel=1e-4)
    assert (tmp_path / "sir-analysis/index.html").read_text().count("<img") >= 3


def test_analyze_replaces_only_its_own_files(command, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    assert "not from an analysis" in command("analyze", "gause", "-o", ".", status=2)
    assert (tmp_path / "index.html").read_text() == "mine"


def test_figures_show_regimes_nullclines_and_stability():
    scan = jaxeco.scan(
        jaxeco.load("gause", "bistable"), {"beta": np.linspace(1, 5, 20), "delta": np.linspace(1, 4, 20)}
    )
    assert "3  S + y or S + I" in [text.get_text() for text in jaxeco.plot(scan).legends[0].get_texts()]
    (axes,) = jaxeco.plot(jaxeco.equilibria(jaxeco.load("lotka-volterra"))).axes
    lines = {line.get_label(): line.get_xydata() for line in axes.lines}
    assert lines["marginal"].tolist() == [[36, 20]]
    hares, lynx = lines["dHare/d$t$ = 0"][np.isfinite(lines["dHare/d$t$ = 0"][:, 0])].T
    assert np.isclose(lynx, 20).sum() > 100
    assert (np.isclose(lynx, 20) | (hares == 0)).all()


def test_text_is_not_a_formula_in_a_spreadsheet(tmp_path):
    scan = jaxeco.scan(jaxeco.load("gause"), {"beta": [1.0]})
    jaxeco.save(scan.assign(regime=("beta", ["=1+1"])), tmp_path / "scan.csv")
    assert ",'=1+1," in (tmp_path / "scan.csv").read_text()


def test_a_typo_is_refused_before_jax_is_imported(tmp_path):
    (tmp_path / "typo.eco").write_text("x' = r*x*(1 - x\nr = 1")
    command = [sys.executable, "-X", "importtime", "-m", "jaxeco", "analyze", "typo.eco"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "typo.eco, line 1" in done.stderr
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "sympy" in imported and "jax" not in imported


def test_analyze_prints_each_part_when_it_is_ready(command, capsys, monkeypatch):
    printed = []

    def formulas(*_):
        printed.append(capsys.readouterr().out)
        raise jaxeco.InputError("None here.")

    monkeypatch.setattr("jaxeco.report.analyze.checked_formulas", formulas)
    monkeypatch.setattr(
        "jaxeco.report.analyze.write_folder", lambda *_: printed.append(capsys.readouterr().out)
    )
    command("analyze", "gause")
    assert "Equilibria at these values" in printed[0] and "Findings" not in printed[0]
    assert printed[1].startswith("Findings") and "Formulas: None here." in printed[1]
