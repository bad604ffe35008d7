"""Uniform persistence of an infection whose R0 is above one (Freedman, Ruan and Tang 1994)."""

from dataclasses import replace

import numpy as np
import sympy

from jaxeco.algebra import matrices
from jaxeco.analyses.formulas.global_stability import limit_sets
from jaxeco.analyses.formulas.global_stability.algebra import Unproved
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.global_stability.reductions import conserved, totals
from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.proofs import Persistence
from jaxeco.analyses.formulas.symbolic.linear_systems import blocks


def persistence(h: Hypotheses) -> Persistence:
    """The hypotheses are those of the disease-free equilibrium, which must attract its whole face."""
    algebra, entry, threshold = h.algebra, h.point.entry, h.point.entry.threshold
    if not (threshold and threshold.has_formula and len(threshold.numbers) == 1):
        raise Unproved
    closed = [total.members for total in conserved(algebra) if h.shows(total.sum, total.members)]
    if not algebra.result.boundedness.is_ultimate and len(set().union(*closed)) < algebra.size:
        raise Unproved
    limit_sets.require_compact(h, totals(h))
    core = _transmitting(h, [entry.states.index(name) for name in threshold.classes])
    limit_sets.require_settling(h, limit_sets.face(h, core), from_zero=True)
    for condition in (*threshold.provided, *threshold.leaving):
        h.add(h.point.condition(condition))
    above = replace(Inequality(threshold.name, sympy.S.One), threshold=(entry.label, True))
    when, always = [*h.when, above], limit_sets.kept_positive(h)
    lasting = set.intersection(*(limit_sets.kept_positive(h, {state, *always}) for state in core))
    classes, states = ([algebra.name(state) for state in sorted(each)] for each in (core, lasting))
    return Persistence(
        entry.label, when, classes, states, [entry.spelled_out(each.margin) for each in when], False
    )


def _transmitting(h: Hypotheses, infected: list[int]) -> list[int]:
    """The one irreducible block of the Jacobian that can be unstable."""
    matrix = limit_sets.jacobian(h, {state: h.algebra.rates[state] for state in infected})
    found = [b for b in blocks(matrix) if len(b) > 1 or not h.shows(-matrix[b[0]][b[0]])]
    if len(found) != 1:
        raise Unproved
    block = matrices.submatrix(matrix, found[0])
    for i, j in zip(*np.nonzero(~np.eye(len(block), dtype=bool)), strict=True):
        h.require(block[i][j], strict=False)
    # A parameter that may be zero must not be what holds the block together.
    if len(matrices.strong_components(np.array([list(map(h.shows, row)) for row in block]))) > 1:
        raise Unproved
    return [infected[place] for place in found[0]]
