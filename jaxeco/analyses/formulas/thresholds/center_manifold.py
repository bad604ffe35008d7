"""Whether the endemic branch leaves the disease-free state forwards or backwards, where R0 is one.

By the theorem of Castillo-Chavez and Song (2004), that is the sign of a = Σ v_k w_i w_j ∂²f_k/∂x_i∂x_j, where
w and v are the right and left null vectors of the Jacobian.
"""

from collections.abc import Callable

import sympy

from jaxeco.algebra import matrices
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.parts import Bifurcation, Number
from jaxeco.analyses.formulas.reduction.site import Site, weight
from jaxeco.analyses.formulas.symbolic import linear_systems
from jaxeco.analyses.formulas.symbolic.glossary import subscripted

LONGEST_ENTRY = 2
"""In symbols. A longer entry of a null vector goes by its name."""


def bifurcation(site: Site, number: Number) -> Bifurcation | None:
    """Both vectors are one in the first class of the strain. None if a is always zero."""
    ode, ring = site.ode, site.ring
    pivot = ode.model.states.index(number.classes[0])
    rows = [
        [site.total(site.with_outflow(e, i) if i == j else e) for j, e in enumerate(row)]
        for i, row in enumerate(site.summands)
    ]
    for state, (weights, _) in site.model.conserved(ring).items():
        rows[state] = weights
    infected = site.model.infected
    right = _null_vector(site, rows, list(range(ode.size)), pivot, "w")
    left = _null_vector(site, list(map(list, zip(*rows, strict=True))), infected, pivot, "v")
    parts = [site.short(left[k] * _curvature(site, k, right)) for k in infected if left[k]]
    value = site.total(parts)
    if not value or not site.forms(value)[-1]:
        return None
    signs = {site.sign(part) for part in parts if part}
    sign = signs.pop() if len(signs) == 1 and 0 not in signs else site.sign(value)
    written = ring.written_sum(parts) if len(value.top) > 6 else ring.written(site.short(value))
    name = ode.glossary.new("a", "A", "a_c")
    ode.glossary.definitions[name] = written
    return Bifurcation(number.name, number.classes[0], name, sign)


def _null_vector(
    site: Site, rows: list[list[Ratio]], states: list[int], pivot: int, letter: str
) -> dict[int, Ratio]:
    """The equation of the pivot is left out: it says that R0 is one."""
    others = [state for state in states if state != pivot]
    entries = linear_systems.solve(
        matrices.submatrix(rows, others),
        [-rows[state][pivot] for state in others],
        _namer(site, others, letter),
    )
    return {pivot: site.ring.one, **dict(zip(others, entries, strict=True))}


def _namer(site: Site, states: list[int], letter: str) -> Callable[[int, Ratio], Ratio]:
    def kept(place: int, value: Ratio) -> Ratio:
        value = site.short(value)
        if not value or weight(value) <= (LONGEST_ENTRY if site.has_names else 4 * LONGEST_ENTRY):
            return value
        # In the infected classes both are Perron vectors, and so are positive.
        sign = 1 if states[place] in site.model.infected else site.sign(value)
        name = subscripted(letter, site.ode.model.states[states[place]])
        return site.ring.define(value, name, is_positive=sign > 0)

    return kept


def _curvature(site: Site, row: int, direction: dict[int, Ratio]) -> Ratio:
    """The second derivative of an infected rate. It is zero along the disease-free states."""
    ode, ring, total = site.ode, site.ring, site.ring.zero
    for j in (state for state in site.model.infected if direction[state]):
        slope = sympy.Add(*ode.jacobian_terms[row][j])
        for i in (state for state in range(ode.size) if direction[state] and slope.has(ode.states[state])):
            count = ring.constant(1 if i in site.model.infected else 2)
            total += count * site.at(slope.diff(ode.states[i])) * direction[i] * direction[j]
    return total
