"""Formulas fit their lines, and say the same in every format."""

import random
import re
import shutil

import pytest
import sympy
from documents import HAS_LATEX, compiled, read_from_word

from jaxeco.display.typeset.bibliography import as_bibtex, works
from jaxeco.display.typeset.document import Cite, Display, Math, Matrix, Paragraph, Ref
from jaxeco.display.typeset.line_breaking import fitted, rows
from jaxeco.display.typeset.mathematics import BREAK, in_latex, latex
from jaxeco.display.typeset.sentences import Symbols
from jaxeco.display.typeset.terminal import as_plain, line
from jaxeco.display.typeset.tex import as_latex
from jaxeco.model import expressions as ex

NAMES = list(map(ex.symbol, ["beta_hv", "mu", "W", "M*", "Lambda", "k1", "i", "prey", "S[child]", "m"]))
x, y, star = map(ex.symbol, ["x", "y", "x*"])


def random_formula(chance, depth):
    if not depth:
        return chance.choice(NAMES)
    parts = [random_formula(chance, chance.randrange(depth // 2, depth)) for _ in range(chance.randint(2, 4))]
    return chance.choice(
        [
            ex.sum_of(*parts),
            ex.sum_of(parts[0], ex.negative_of(parts[1])),
            ex.product_of(*parts),
            ex.product_of(parts[0], ex.power_of(parts[1], -1)),
            ex.sum_of(ex.power_of(parts[0], chance.choice([2, sympy.S.Half])), *parts[1:]),
        ]
    )


def random_formulas(count):
    chance = random.Random(1)
    return [random_formula(chance, chance.randint(2, 6)) for _ in range(count)]


@pytest.mark.parametrize(
    ("formula", "written"),
    [
        (star**2, "(x^{*})^{2}"),
        (ex.symbol("E2,3"), "E_{2,3}"),
        (ex.symbol("R0_E4"), "R_{0,{E_{4}}}"),
        (ex.symbol("mu1h"), r"{\mu}_{1h}"),
        (ex.symbol("CO2x"), r"\text{CO2x}"),
    ],
)
def test_names_and_powers_are_set_as_in_a_paper(formula, written):
    assert in_latex(formula) == written


def test_breaking_a_display_loses_and_adds_nothing_but_signs_of_multiplication():
    def bare(source):
        return re.sub(rf"\s|{BREAK}|\{{\}}|\\times", "", source)

    formulas = [Math(x, "=", value) for value in random_formulas(60)]
    assert sum(row.is_continued for row in rows(formulas)) > 30
    for formula in formulas:
        assert bare("".join(row.left + row.right for row in rows([formula]))) == bare(latex(formula))


def test_a_wide_matrix_names_its_long_entries():
    long = ex.sum_of(*NAMES, *NAMES)
    matrix, _, meanings = fitted([Matrix(Math(ex.symbol("J")), [[long, x], [y, long]])])
    assert (matrix.rows[0][0].latex, matrix.rows[0][1]) == ("{J}_{11}", x)
    assert [formula.parts[-1] for formula in meanings.formulas] == [long, long]


@pytest.mark.skipif(not HAS_LATEX, reason="needs pdflatex")
def test_no_formula_or_word_runs_into_the_margin(tmp_path):
    values = random_formulas(60)
    blocks = [Display([Math(x, "=", v) for v in values[i : i + 3]], f"key {i}") for i in range(0, 60, 3)]
    blocks += [Display([Math(a, ">", b)]) for a, b in zip(values[:20], values[20:], strict=False)]
    blocks += [Matrix(Math(x), [values[i : i + n] for i in range(n)]) for n in (2, 3, 6)]
    (tmp_path / "report.tex").write_text(as_latex([*blocks, Paragraph("W" * 300)]))
    assert compiled(tmp_path) == []


@pytest.mark.skipif(not (HAS_LATEX and shutil.which("bibtex")), reason="needs pdflatex and BibTeX")
def test_bibtex_reads_every_work(tmp_path):
    source = as_latex([Paragraph(Cite(key)) for key in works()])
    swap = re.search(r"% For BibTeX, replace this list by (.*)\n(?s:.*)\\end\{thebibliography\}", source)
    (tmp_path / "report.tex").write_text(source.replace(swap[0], swap[1]))
    (tmp_path / "references.bib").write_text(as_bibtex(works()), "ascii")
    assert compiled(tmp_path, with_bibtex=True) == []
    assert "Warning" not in (tmp_path / "report.blg").read_text()
    assert "{Lyapunov}" in (tmp_path / "report.bbl").read_text()


def test_displays_with_a_key_are_numbered():
    text = as_plain([Display([Math(x)]), Display([Math(y)], "second"), Paragraph("See ", Ref("second"))])
    assert text.split() == ["x", "y", "(1)", "See", "(1)"]


def test_a_sentence_gets_its_symbols_and_keeps_its_words():
    text = "A run has a peak at E1: a = -2e-05 and A dies out, e.g. by beta*A."
    parts = Symbols(["a", "A", "E1", "e", "beta"]).line(text)
    assert line(parts) == text
    assert [latex(part) for part in parts if isinstance(part, Math)] == [
        "E_{1}",
        "a",
        r"-2 \times 10^{-5}",
        "A",
    ]


@pytest.mark.skipif(not shutil.which("pandoc"), reason="needs Pandoc")
def test_pandoc_reads_the_same_formulas_from_word(tmp_path):
    pytest.importorskip("docx")
    from jaxeco.display.typeset.word import as_docx

    expected = {
        ex.product_of(ex.sum_of(x, y), ex.power_of(ex.symbol("mu_h"), -1)): r"\frac{x+y}{\mu_{h}}",
        ex.power_of(ex.sum_of(x, y), 2): "(x+y)^{2}",
        ex.power_of(ex.sum_of(x, y), sympy.S.Half): r"\sqrt{x+y}",
        star**2: r"(x^{\text{*}})^{2}",
    }
    blocks = [*(Display([Math(value)]) for value in expected), Matrix(Math(x), [[x, y], [y, x]])]
    (tmp_path / "a.docx").write_bytes(as_docx(blocks, {}))
    text = re.sub(r"\s|\\left|\\right", "", read_from_word(tmp_path / "a.docx"))
    *found, matrix = re.findall(r"\\\[(.*?)\\\]", text)
    assert found == list(expected.values())
    assert re.fullmatch(r"x=\\begin\{pmatrix\}x&y\\\\y&x(\\\\)?\\end\{pmatrix\}", matrix)
