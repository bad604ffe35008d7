"""What `analyze` writes: its findings, the page in a browser, and the LaTeX."""

import json
import re
import shutil
import zipfile

import numpy as np
import pytest
from documents import BROWSER, HAS_LATEX, compiled, in_the_browser, printed, read_from_word
from support import model

import jaxeco

AWKWARD = """# 100% of <b>S&P</b> #1_a^b ~ \\input{x} $ {Müller} 中文 <script>document.title = 1</script>
dβ_host/dt = r_max*β_host*(1 - β_host/1e6) - m₁*β_host*Räuber
dRäuber/dt = 1e-3*m₁*β_host*Räuber - δ*Räuber
r_max = 1; m₁ = 0.001; δ = 0.3
β_host(0) = 1e5; Räuber(0) = 10
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    jaxeco.analyze(jaxeco.parse(AWKWARD), path)
    return path


def check_in_the_browser(folder, scratch):
    views = in_the_browser(folder / "index.html", scratch)
    for name, seen in views.items():
        assert min(seen["images"]) > 200, name
        assert len(seen["formulas"]) > 20 and min(seen["formulas"]) > 0, name
        assert (seen["errors"], seen["fetched"], seen["scripts"], seen["broken_links"]) == (0, 0, 1, []), name
        assert seen["overflow"] <= 0, name
    # A phone may scroll a wide table by itself, but paper cannot.
    assert views["desktop"]["scrolling"] == views["print"]["scrolling"] == []
    return views


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_page_shows_whole_and_offline_on_a_desktop_a_phone_and_paper(folder, tmp_path):
    assert check_in_the_browser(folder, tmp_path)["phone"]["heading"] == AWKWARD.splitlines()[0][2:]


@pytest.mark.thorough
@pytest.mark.skipif(not (BROWSER and shutil.which("pdftotext")), reason="needs Chromium and Poppler")
def test_the_page_prints_with_its_findings_first(folder, tmp_path):
    first, *others = printed(folder / "index.html", tmp_path)
    assert "Findings" in first and "Figure 1." in first
    assert all(page.strip() for page in others) and "References" in "".join(others[-2:])


def test_the_report_has_the_order_of_a_paper_with_each_figure_beside_its_claim(folder):
    source = (folder / "report.tex").read_text()
    _, *parts = re.split(r"\\section\{(.*?)\}", source)
    figures = {t: re.findall(r"figures/(.*?)\.pdf", b) for t, b in zip(parts[::2], parts[1::2], strict=True)}
    order = ["Findings", "Model", "Positivity and boundedness", "Equilibria", "Local stability"]
    order += ["Sensitivity", "Runs", "Appendix"]
    assert [title for title in figures if title in order] == order
    assert figures["Findings"] == ["flow", "series"]
    assert (figures["Local stability"], figures["Sensitivity"]) == (["phase"], ["sensitivity", "nearby"])
    assert source.count(r"\begin{theorem}[{Stability of") == 3


@pytest.mark.skipif(not HAS_LATEX, reason="needs pdflatex")
def test_the_latex_compiles_and_keeps_text_as_text(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "copy")
    assert compiled(tmp_path / "copy") == []
    source = (folder / "report.tex").read_text()
    assert r"\input{x}" not in source
    assert r"10^{6}" in source
    assert r"10 \times" not in source


def test_the_bib_file_has_just_the_works_that_are_cited(folder):
    cited = {
        key
        for keys in re.findall(r"\\citep\{(.*?)\}", (folder / "report.tex").read_text())
        for key in keys.split(",")
    }
    assert (
        set(re.findall(r"@\w+\{(\w+),", (folder / "references.bib").read_text())) == cited > {"chitnis2008"}
    )


def test_word_gets_every_figure_and_equations_of_its_own(folder):
    pytest.importorskip("docx")
    with zipfile.ZipFile(folder / "report.docx") as archive:
        body = archive.read("word/document.xml").decode()
    assert body.count("<pic:pic") == len(list(folder.glob("figures/*.png")))
    assert body.count("<m:oMath") > 50 and "<m:f>" in body and "<script>" not in body
    if shutil.which("pandoc"):
        text = read_from_word(folder / "report.docx")
        assert "(Equilibria)" in text and r"\frac{d\text{Räuber}}{dt}" in text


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
    assert result.failures == []
    # With three forces of infection, the endemic equilibrium has no formula that anyone could read.
    assert len(result.formulas.gaps) == (name == "age-structured")
    assert result.equilibria.complete
    assert np.isfinite(result.run.states).all()
    assert all(words in " ".join(result.findings) for words in FINDINGS.get(name, []))
    assert json.loads((tmp_path / "results.json").read_text())["findings"] == result.findings
    if HAS_LATEX:
        assert compiled(tmp_path) == []
    if BROWSER and name in ("gause", "two-predators", "vector-host", "age-structured"):
        check_in_the_browser(tmp_path, tmp_path)


@pytest.mark.thorough
def test_the_report_has_the_optimal_policy(tmp_path):
    result = jaxeco.analyze(model("fishing"), tmp_path)
    # CasADi with IPOPT on the same 100 intervals. The published 1.34408 is the limit of many.
    assert result.control.cost == pytest.approx(1.3444077, abs=1e-6)
    assert "with no control" in result.findings[-1]
    assert "Optimal control" in (tmp_path / "index.html").read_text()
    assert not HAS_LATEX or compiled(tmp_path) == []


@pytest.mark.thorough
def test_a_report_over_a_grid_opens_with_its_diagram(tmp_path):
    jaxeco.analyze(model("rosenzweig-macarthur"), tmp_path, grid={"K": np.linspace(0.1, 8, 30)})
    assert re.findall(r"figures/(.*?)\.pdf", (tmp_path / "report.tex").read_text())[:2] == ["flow", "diagram"]
    assert not HAS_LATEX or compiled(tmp_path) == []
