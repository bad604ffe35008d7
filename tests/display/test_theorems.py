"""Theorems are numbered and works are cited in the same way by every writer."""

import sympy

from jaxeco.display.typeset.document import Cite, Display, Math, Paragraph, Ref, Theorem
from jaxeco.display.typeset.terminal import as_plain
from jaxeco.display.typeset.tex import as_latex
from jaxeco.display.typeset.web import as_html

X = sympy.Symbol("x")
DOCUMENT = [
    Paragraph("It attracts", Ref("global", is_aside=True), Ref("absent", is_aside=True), "."),
    Theorem([Paragraph("Solutions are bounded.")], key="bounds", kind="Lemma"),
    Theorem(
        [Paragraph("It attracts <all>.")],
        [Paragraph("Use ", Ref("bounds"), " ", Cite("shuai2013", "lasalle1976"), "."), Display([Math(X)])],
        title=["Global stability"],
        key="global",
    ),
]


def test_a_terminal_gets_numbers_citations_and_only_the_works_cited():
    text = as_plain(DOCUMENT)
    assert text.startswith("It attracts (Theorem 2).\n\nLemma 1. Solutions are bounded.")
    assert "Theorem 2 (Global stability). It attracts <all>." in text
    assert "Proof. Use Lemma 1 (Shuai and van den Driessche, 2013; LaSalle, 1976)." in text
    assert [line[:5] for line in text.split("-\n")[-1].splitlines()] == ["LaSal", "Shuai"]


def test_every_link_of_the_page_has_its_target():
    page = as_html(DOCUMENT)
    for name in ("Theorem-2", "Lemma-1", "shuai2013", "lasalle1976"):
        assert f'href="#{name}"' in page and f'id="{name}"' in page
    assert "&lt;all&gt;" in page


def test_latex_numbers_and_cites_by_its_own_commands():
    source = as_latex(DOCUMENT)
    assert r"Lemma~\ref{lemma:1} \citep{shuai2013,lasalle1976}" in source
    assert r"\begin{lemma}\label{lemma:1}" in source and r"\bibitem[LaSalle(1976)]{lasalle1976}" in source
