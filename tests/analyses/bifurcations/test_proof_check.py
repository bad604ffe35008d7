"""Diagrams of rates that are not rational, checked by interval arithmetic."""

import numpy as np
import pytest

import jaxeco
from jaxeco.analyses.bifurcations.one_parameter import BranchSearch

# An invasion at p = 0.6, and beyond it a loop between folds at p = 0.65 and 0.85.
LOOP = jaxeco.parse("x' = x*(p - 0.6 - x)*((exp(x - 1) - 1)^2 + (p - 0.75)^2 - 0.01); p = 0")


@pytest.fixture
def deaf_to_the_scan(monkeypatch):
    find_missing = BranchSearch.find_missing
    monkeypatch.setattr(
        BranchSearch, "find_missing", lambda self, at, wanted: len(at) == 1 and find_missing(self, at, wanted)
    )


def test_a_proved_count_leads_to_a_missing_loop(deaf_to_the_scan):
    diagram = jaxeco.bifurcations(LOOP, {"p": (0.1, 1)})
    np.testing.assert_allclose([point["p"] for point in diagram.of_kind("fold")], [0.65, 0.85])
    assert diagram.consistent
    assert "interval arithmetic proves at 4 values" in diagram.summary


def test_a_diagram_that_lacks_a_proved_equilibrium_says_so(monkeypatch):
    monkeypatch.setattr(BranchSearch, "find_missing", lambda *_: None)
    diagram = jaxeco.bifurcations(LOOP, {"p": (0.1, 1)})
    assert not diagram.consistent
    assert "the diagram has 2 equilibria, but there are proved to be 4" in " ".join(diagram.notes)
