"""What `analyze` writes: its findings, the page in a browser, and the LaTeX."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import model

import jaxeco

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
AWKWARD = """# 100% of <b>S&P</b> #1_a^b ~ \\input{x} $ {Müller} 中文 <script>document.title = 1</script>
dβ_host/dt = r_max*β_host*(1 - β_host/1e6) - m₁*β_host*Räuber
dRäuber/dt = 1e-3*m₁*β_host*Räuber - δ*Räuber
r_max = 1; m₁ = 0.001; δ = 0.3
β_host(0) = 1e5; Räuber(0) = 10
"""
PROBE = """<script>addEventListener("load", () => { document.body.textContent = JSON.stringify({
  images: [...document.images].map(image => image.naturalWidth),
  formulas: [...document.querySelectorAll("math")].map(formula => formula.getBoundingClientRect().height),
  errors: document.querySelectorAll("merror").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
  fetched: performance.getEntriesByType("resource").length,
  scripts: document.scripts.length,
  heading: document.querySelector("h1").textContent,
}).replaceAll(/[<>&]/g, sign => "\\\\u00" + sign.charCodeAt(0).toString(16))})</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    jaxeco.analyze(jaxeco.parse(AWKWARD), path)
    return path


def in_the_browser(page, scratch):
    """The page is copied alone, so that it cannot lean on its folder."""
    probed = re.sub(r"<meta http-equiv[^>]*>", "", page.read_text()) + PROBE
    (scratch / "page.html").write_text(probed)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=1000,800 --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [BROWSER, *flags.split(), f"--user-data-dir={scratch / 'profile'}", str(scratch / "page.html")]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(re.search(r"<body[^>]*>(.*)</body>", dom, re.S)[1])


def compiled(folder):
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "report.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]
    return (folder / "report.pdf").read_bytes()


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_page_shows_whole_and_offline(folder, tmp_path):
    seen = in_the_browser(folder / "index.html", tmp_path)
    assert min(seen["images"]) > 500
    assert len(seen["formulas"]) > 20
    assert min(seen["formulas"]) > 0
    assert (seen["errors"], seen["fetched"], seen["scripts"]) == (0, 0, 1)
    assert seen["overflow"] <= 0
    assert seen["heading"] == AWKWARD.splitlines()[0][2:]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_keeps_text_as_text(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "copy")
    assert compiled(tmp_path / "copy").startswith(b"%PDF")
    source = (folder / "report.tex").read_text()
    assert r"\input{x}" not in source
    assert r"10^{6}" in source
    assert r"10 \times" not in source


def test_each_figure_comes_in_three_formats(folder):
    starts = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<?xml"}
    files = list((folder / "figures").iterdir())
    assert len(files) == 3 * (folder / "index.html").read_text().count("<img")
    assert all(file.read_bytes().startswith(starts[file.suffix]) for file in files)


def test_a_report_that_was_edited_is_not_overwritten(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "copy")
    (tmp_path / "copy/report.tex").write_text("my own words")
    with pytest.raises(jaxeco.InputError, match="changed since"):
        jaxeco.analyze(jaxeco.parse(AWKWARD), tmp_path / "copy")
    assert (tmp_path / "copy/report.tex").read_text() == "my own words"


def test_results_show_in_a_notebook_with_text_as_text():
    chosen = jaxeco.parse(AWKWARD)
    for page in (jaxeco.equilibria(chosen)._repr_html_(), jaxeco.formulas(chosen)._repr_html_()):
        assert "<table" in page
        assert "<script>" not in page


FINDINGS = {
    "gause": ["At the only stable equilibrium"],
    "constant-harvest": ["S and y persist without I", "the term -q can take y below zero"],
    "lotka-volterra": ["is marginal"],
    "seir": ["can invade", "R0 = 4.198"],
    "sick-predator": ["is slow", "R0 < 1 does not ensure"],
    "sir": ["continuum", "R0 = 3", "I peaks at 229.6"],
    "two-predators": ["No equilibrium is shown to be stable", "±0.4i"],
}


def test_bistability_leads_the_findings():
    assert jaxeco.analyze(model("gause", "bistable")).findings[0].startswith("The model is bistable")


@pytest.mark.thorough
@pytest.mark.parametrize("name", sorted(jaxeco.models()))
def test_every_built_in_model_gets_a_whole_report(name, tmp_path):
    result = jaxeco.analyze(model(name), tmp_path, control=False)
    assert (result.failures, result.formulas.gaps) == ([], [])
    assert result.equilibria.complete
    assert np.isfinite(result.run.states).all()
    assert all(words in " ".join(result.findings) for words in FINDINGS.get(name, []))
    assert json.loads((tmp_path / "results.json").read_text())["findings"] == result.findings
    if shutil.which("pdflatex"):
        assert compiled(tmp_path).startswith(b"%PDF")


@pytest.mark.thorough
def test_the_report_has_the_optimal_policy(tmp_path):
    result = jaxeco.analyze(model("fishing"), tmp_path)
    # CasADi with IPOPT on the same 100 intervals. The published 1.34408 is the limit of many.
    assert result.control.cost == pytest.approx(1.3444077, abs=1e-6)
    assert "with no control" in result.findings[-1]
    assert "Optimal control" in (tmp_path / "index.html").read_text()
