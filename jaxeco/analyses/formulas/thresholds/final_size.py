"""The final-size relation of a closed epidemic (Kermack and McKendrick 1927; Arino and others 2007).

Each equation is integrated over the whole epidemic, at whose end the infected classes are empty. That is
linear in the time spent in each class, if the force of infection and the other flows are linear in the
infected.
"""

import sympy
from flint import fmpq
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.parts import FinalSize
from jaxeco.analyses.formulas.reduction.compartments import Compartments
from jaxeco.analyses.formulas.symbolic import linear_systems
from jaxeco.analyses.formulas.symbolic.glossary import subscripted
from jaxeco.analyses.formulas.symbolic.named_ring import NamedRing, Variable
from jaxeco.analyses.formulas.symbolic.ratios import put, slope_of, variables_of
from jaxeco.model import expressions as ex
from jaxeco.model.names import initial_name


def final_size(model: Compartments) -> FinalSize | None:
    """None if the model is not of that form, as with births or waning immunity."""
    ode, ring, infected = model.ode, model.ring.fork(), model.infected
    if ring.irrational or ode.system.pulses:
        return None
    totals = {total: _constant(ring, initial_name(str(ring.symbol(total))[:-1])) for total in ring.totals}
    rates = list(model.rates)
    for total, start in totals.items():
        rates = [put(rate, total, start) for rate in rates]
    read = {state for rate in rates for state in ring.unknowns_in(rate)}
    susceptible = sorted(read - set(infected))
    forces = {s: _linear(ring, -rates[s] / ring.variable(s), infected) for s in susceptible}
    if not susceptible or not all(force and any(force) for force in forces.values()):
        return None
    others = (state for state in range(ode.size) if state not in susceptible)
    flows = {state: each for state in others if (each := _flows(ring, rates, state, susceptible, infected))}
    if len(flows) + len(susceptible) < ode.size:
        return None
    names = ode.model.states
    starts = [_constant(ring, initial_name(name)) for name in names]
    ends = {s: ode.glossary.new(subscripted(names[s], "final")) for s in range(ode.size) if s not in infected}
    cases = {}
    for s in susceptible:
        written = ex.sum_of(ex.symbol(initial_name(names[s])), ex.negative_of(ends[s]))
        cases[s] = ring.add(Variable(written, True, values=(fmpq(s + 7919), fmpq(1))))
    entering = {
        state: starts[state] + _dot(shares, list(cases.values())) for state, (shares, _) in flows.items()
    }

    def kept(place: int, value: Ratio) -> Ratio:
        value = ring.tidied(value)
        return ring.define(value, subscripted("U", names[infected[place]])) if len(infected) > 1 else value

    losses = [[-entry for entry in flows[state][1]] for state in infected]
    times = linear_systems.solve(losses, [entering[state] for state in infected], kept)
    return FinalSize(
        ends={names[state]: end for state, end in ends.items()},
        exposures={names[s]: ring.written(_dot(force, times)) for s, force in forces.items()},  # type: ignore[arg-type]
        outcomes={
            names[s]: ring.written_sum([entering[s], _dot(flows[s][1], times)])
            for s in ends
            if s not in susceptible
        },
        totals={ring.written(start): _sum_at_start(names, ring.totals[t]) for t, start in totals.items()},
        is_exact=not any(
            ring.expanded(matrices.total(rates[s] for s in members)) for members in ring.totals.values()
        ),
    )


def _constant(ring: NamedRing, name: str) -> Ratio:
    return ring.add(Variable(ex.symbol(name), True, values=(fmpq(len(ring.variables) ** 5 + 1), fmpq(1))))


def _sum_at_start(names: tuple[str, ...], members: frozenset[int]) -> Expr:
    return sympy.Add(*(ex.symbol(initial_name(names[state])) for state in sorted(members)), evaluate=False)


def _dot(first: list[Ratio], second: list[Ratio]) -> Ratio:
    return matrices.total(map(Ratio.__mul__, first, second))


def _linear(ring: NamedRing, value: Ratio, states: list[int]) -> list[Ratio] | None:
    """Its constant coefficient in each of the states, if it is their linear combination."""
    slopes = [slope_of(value, state) for state in states]
    rest = value - _dot(slopes, list(map(ring.variable, states)))
    return None if rest or any(map(ring.unknowns_in, slopes)) else slopes


def _flows(
    ring: NamedRing, rates: list[Ratio], state: int, susceptible: list[int], infected: list[int]
) -> tuple[list[Ratio], list[Ratio]] | None:
    """The share that a state gains of what each susceptible class loses, and its slopes in the infected."""
    rate, shares = rates[state], []
    for source in susceptible:
        is_fed = source in variables_of(rate)
        shares.append(
            -slope_of(rate, source) * ring.variable(source) / rates[source] if is_fed else ring.zero
        )
        rate += shares[-1] * rates[source]
    slopes = _linear(ring, rate, infected)
    return None if slopes is None or any(map(ring.unknowns_in, shares)) else (shares, slopes)
