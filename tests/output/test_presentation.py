"""Every kind of result goes through one protocol to become text, HTML, JSON, CSV and a figure."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxeco
from jaxeco.display import presentation

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"
TITLE = "Growth <b> & harvest"
MODEL = jaxeco.parse(
    f"# {TITLE}\nx' = r*x*(1 - x) - u*x\nr = 1; w = 1; x(0) = 0.5\n"
    "control u in [0, 1]\nmaximize u*x - w*u^2\nhorizon 2"
)
DATA = {"t": [0, 1, 2, 3], "x": [0.5, 0.74, 0.87, 0.96]}
RESULTS = {
    "run": lambda: jaxeco.simulate(MODEL, at=[1, 2]),
    "equilibria": lambda: jaxeco.equilibria(MODEL),
    "formulas": lambda: jaxeco.formulas(MODEL),
    "scan": lambda: jaxeco.scan(MODEL, {"u": [0.5, 2]}),
    "sweep": lambda: jaxeco.load_result(SAMPLES / "sweep.nc").assign_attrs(title=TITLE),
    "diagram": lambda: jaxeco.bifurcations(MODEL, {"u": (0, 2)}),
    "optimum": lambda: jaxeco.control(MODEL, intervals=2, starts=1),
    "policy": lambda: jaxeco.Policy([0, 1, 2], {"u": [1, 0]}),
    "tradeoff": lambda: jaxeco.tradeoff(MODEL, {"w": [1, 2]}, intervals=2, starts=1),
    "fit": lambda: jaxeco.fit(MODEL, DATA, ["r"], starts=1),
    "sensitivity": lambda: jaxeco.sensitivity(MODEL, "x_equilibrium"),
    "analysis": lambda: jaxeco.analyze(MODEL, control=False),
}
SLOW = ("optimum", "tradeoff", "fit", "analysis")
DOCUMENTS = ("formulas", "analysis")


@pytest.mark.parametrize("kind", presentation.FOLDERS)
def test_every_kind_has_the_functions_of_the_protocol(kind):
    table = presentation.table_module(kind)
    assert callable(table.blocks) and callable(table.record)
    assert hasattr(table, "columns") == presentation.has_figure(kind) == (kind not in DOCUMENTS)
    assert kind in DOCUMENTS or callable(presentation.figure_module(kind).draw)


@pytest.mark.parametrize(
    "kind",
    [pytest.param(kind, marks=[pytest.mark.thorough] * (kind in SLOW)) for kind in presentation.FOLDERS],
)
def test_every_kind_becomes_text_files_and_a_figure(kind, tmp_path):
    result = RESULTS[kind]()
    text, page = presentation.as_text(result), presentation.as_html(result)
    assert text.startswith("Policy" if kind == "policy" else TITLE) and "<b>" not in page
    if isinstance(result, presentation.Result):
        assert (repr(result), result._repr_html_()) == (text, page)
    jaxeco.save(result, tmp_path / "result.json")
    record = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert (record["kind"], record["format_version"]) == (kind, 1)
    if kind in DOCUMENTS:
        with pytest.raises(jaxeco.InputError, match=f"Cannot write {kind}.*json"):
            jaxeco.save(result, tmp_path / "result.csv")
    else:
        jaxeco.save(result, tmp_path / "result.csv")
        header, *rows = csv.reader((tmp_path / "result.csv").read_text("utf-8-sig").splitlines())
        assert {len(row) for row in rows} == {len(header)}
    if kind in (*DOCUMENTS, "policy"):
        with pytest.raises(jaxeco.InputError, match="[Pp]lot"):
            jaxeco.plot(result)
    else:
        assert jaxeco.plot(result).get_suptitle() == TITLE


def test_what_cannot_be_presented_is_refused(tmp_path):
    run = RESULTS["run"]()
    batch = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), run)
    for words, call in [
        ("Expected a result", lambda: jaxeco.plot(MODEL)),
        ("no option 'colour'", lambda: jaxeco.plot(run, colour="red")),
        ("not a policy", lambda: jaxeco.plot(RESULTS["policy"](), phase="x,y")),
        ("batch of runs", lambda: jaxeco.plot(batch)),
        ("batch of runs", lambda: jaxeco.save(batch, tmp_path / "batch.csv")),
        ("batch of runs", lambda: jaxeco.save(batch, tmp_path / "batch.json")),
    ]:
        with pytest.raises(jaxeco.InputError, match=words):
            call()
    assert not list(tmp_path.iterdir())


def test_text_and_data_import_no_heavy_library(tmp_path):
    script = """
import sys, jaxeco
found = jaxeco.equilibria(jaxeco.parse("x' = x*(1 - x)"))
repr(found), jaxeco.save(found, "found.csv"), jaxeco.save(found, "found.json")
print({"matplotlib", "xarray", "pandas", "jinja2"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path).strip() == "set()"
