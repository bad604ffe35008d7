"""A model in the terms of a paper: totals such as N, forces of infection, and sums of outflow rates.

With the totals and the forces taken as known, a compartment model is linear in its states.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import NotRational, Ratio
from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.symbolic.glossary import subscripted
from jaxeco.analyses.formulas.symbolic.named_ring import OUTFLOWS, NamedRing, Variable
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE, starred
from jaxeco.analyses.formulas.symbolic.ratios import put, slope_of, variables_of
from jaxeco.analyses.formulas.symbolic.simplification import term_count
from jaxeco.model import expressions as ex
from jaxeco.model.printing import terms


@dataclass(frozen=True)
class FaceSystem:
    """The conditions for an equilibrium on the ring's face. `forces` gives each force in the states.

    Each equation is listed under the unknown whose rate or definition it is. `balances` are the rates of
    the totals, which follow from the equations.
    """

    ring: NamedRing
    unknowns: list[int]
    equations: dict[int, Polynomial]
    divisors: list[Polynomial]
    forces: dict[int, Ratio]
    balances: dict[int, Polynomial]

    @property
    def definitions(self) -> frozenset[int]:
        """The totals and forces whose equations only define them."""
        added = (u for u in self.equations if u >= self.ring.ode.size)
        return frozenset(u for u in added if self.equations[u] != self.balances.get(u))


class Compartments:
    """`assumed` says that each share p of a flow written with 1 − p is below one."""

    def __init__(self, ode: ParametricODE) -> None:
        self.ode, self.ring = ode, NamedRing(ode)
        self.infected = [ode.model.states.index(name) for name in ode.model.infected]
        self.assumed = self._name_complements()
        self._name_totals()
        self.summands = [list(map(self.ring.ratio, rate)) for rate in ode.summands]
        self.rates = [matrices.total(rate) for rate in self.summands]
        self.forces: dict[int, Ratio] = {}
        self._linear = list(self.rates)
        self._name_forces()
        self._name_outflows()
        for _, weights, value in ode.fixed_totals:
            list(map(self.ring.ratio, [*weights, value]))

    def _name_complements(self) -> list[Inequality]:
        ode, ring, assumed = self.ode, self.ring, []
        for node in (node for rate in ode.written for node in sympy.postorder_traversal(rate)):
            if not node.is_Add or ode.varies(node) or not node.free_symbols:
                continue
            value = ex.substitute(node)
            share = 1 - value
            is_share = value.as_coeff_Add()[0] == 1 and all(t.as_coeff_Mul()[0] > 0 for t in terms(share))
            if is_share and ode.with_assumptions(share).is_nonnegative and ode.value(value).is_positive:
                meaning = ring.ratio(value)
                if len(meaning.top) > 1 and meaning.bottom.is_one():
                    ring.complements.append(ring.stand_for(value, ring.constant_variable(node, meaning)))
                    assumed.append(Inequality(sympy.S.One, ring.written(ring.one - meaning)))
        return assumed

    def _name_totals(self) -> None:
        """The sums of states that have a name or are divided by, unless all in them are infected."""
        ode, ring = self.ode, self.ring
        sums = {ex.substitute(ode.as_written(value)): name for name, value in ode.system.definitions}
        below = [ex.substitute(divisor) for rate in ode.written for divisor in ex.denominators(rate)]
        for total in dict.fromkeys([*sums, *below]):
            if not (total.is_Add and set(total.args) <= set(ode.states)):
                continue
            members = frozenset(map(ode.states.index, total.args))
            if not members <= set(self.infected) and any(rate.has(total) for rate in ode.rates):
                name = starred(sums[total]) if total in sums else self._new_total(members)
                ring.totals[ring.stand_for(total, Variable(name, True, ring.ratio(total)))] = members

    def _new_total(self, members: frozenset[int]) -> Expr:
        name = starred(self.ode.glossary.new("N", "M", "T"))
        self.ode.glossary.definitions[name] = ex.sum_of(
            *(starred(self.ode.states[i]) for i in sorted(members))
        )
        return name

    @cached_property
    def strains(self) -> list[list[int]]:
        """The infected classes, in groups within which each class leads to every other."""
        links = np.zeros((len(self.infected),) * 2, bool)
        for (row, i), (column, j) in itertools.product(enumerate(self.infected), repeat=2):
            others = {k: 0 for k in self.infected if k != j}
            links[row, column] = not self.rates[i].top.subs(others).is_zero()
        groups = matrices.strong_components(links) if self.infected else []
        return sorted([self.infected[k] for k in group] for group in groups)

    def _per_head(self, rate: Ratio, state: int, strain: list[int]) -> Ratio:
        """What one strain adds to the rate for each member of a class. Zero unless that is a plain factor."""
        slope = slope_of(rate, state)
        if state in variables_of(slope) or not set(strain) & set(variables_of(slope)):
            return self.ring.zero
        try:
            return slope - slope.subs(dict.fromkeys(strain, 0))
        except ZeroDivisionError:
            return self.ring.zero

    def _name_forces(self) -> None:
        """Each change adds a multiple of a force less its definition, so a poor guess spoils nothing."""
        ring, linear = self.ring, self._linear
        healthy_first = sorted(range(self.ode.size), key=self.infected.__contains__)
        for state, strain in itertools.product(healthy_first, self.strains):
            force = -self._per_head(linear[state], state, strain)
            if ring.sign(force) <= 0 or ring.irrational.intersection(variables_of(force)):
                continue
            index = next((i for i, f in self.forces.items() if not ring.unknowns_in(force / f)), None)
            if index is None and (index := self._new_force(force, state, strain)) is None:
                continue
            for row, rate in enumerate(linear):
                share = self._per_head(rate, state, strain) / self.forces[index]
                if share and not ring.unknowns_in(share):
                    linear[row] += share * ring.variable(state) * (ring.variable(index) - self.forces[index])

    def _new_force(self, force: Ratio, state: int, strain: list[int]) -> int | None:
        ode, ring = self.ode, self.ring
        infects = any(self._per_head(self._linear[row], state, strain) for row in self.infected)
        if state in self.infected or not infects or set(self.forces) & set(variables_of(force)):
            return None
        has_strains = sum(bool(self._per_head(self.rates[state], state, s)) for s in self.strains) > 1
        label: Expr | str = subscripted("lambda", ode.model.states[strain[0] if has_strains else state])
        for name, value in ode.system.definitions:
            meaning = ex.substitute(ode.as_written(value))
            if ode.varies(meaning) and not ring.unknowns_in(force / ring.ratio(meaning)):
                label, force = starred(name), ring.ratio(meaning)
                break
        ring.add(Variable(label, True))
        self.forces[len(ring.variables) - 1] = force
        return len(ring.variables) - 1

    def _name_outflows(self) -> None:
        ring = self.ring
        for state in sorted(range(self.ode.size), key=lambda state: state not in self.infected):
            parts = [self._linear[state]]
            if ring.unknowns_in(parts[0].bottom):
                parts = [part for part in self.summands[state] if not ring.unknowns_in(part.bottom)]
            slope = slope_of(matrices.total([ring.zero, *parts]), state)
            slope = slope.subs(dict.fromkeys(ring.unknowns_in(slope), 0))
            losses = {powers: -value for powers, value in slope.top.terms() if value < 0}
            outflow = Ratio.of(ring.context.from_dict(losses), slope.bottom)
            outflow = ring.expanded(outflow) if len(losses) > 1 else outflow
            if len(outflow.top) > 1 and ring.sign(outflow) > 0:
                ring.outflows[state] = ring.name(outflow, OUTFLOWS)

    def name_forces(self) -> None:
        """Those that the model does not name. It is put off, since a small model may never show them."""
        for index, force in self.forces.items():
            if isinstance(wanted := self.ring.variables[index].label, str):
                name = starred(self.ode.glossary.new(*["lambda"] * (len(self.forces) == 1), wanted))
                self.ode.glossary.definitions[name] = self.ring.written(force)
                self.ring.variables[index] = Variable(name, True)

    def faces(self) -> Iterator[frozenset[int]]:
        """The sets of absent states at which the signs of the terms allow every rate to be zero."""
        rates = [self._terms(rate.top) for rate in self.rates]
        waiting = [(0, 0, 0)]
        while waiting:
            self.ode.deadline.check()
            count, present, absent = waiting.pop()
            if any(_is_one_sided(rate, present, absent) for rate in rates):
                continue
            if count == self.ode.size:
                yield frozenset(state for state in range(count) if absent >> state & 1)
            else:
                waiting += [
                    (count + 1, present | 1 << count, absent),
                    (count + 1, present, absent | 1 << count),
                ]

    def _terms(self, polynomial: Polynomial) -> set[tuple[int, tuple[int, ...]]]:
        """Each with its sign, or 0, and for each factor the bits of the states of which it needs one."""
        ring, found = self.ring, set()
        bits = {i: 1 << i for i in range(self.ode.size)} | {
            i: sum(1 << s for s in m) for i, m in ring.totals.items()
        }
        for powers, value in polynomial.terms():
            term = ring.context.from_dict({powers: value})
            used = poly.variables(term)
            sign = 0 if ring.irrational.intersection(used) else ring.termwise(term)
            found.add((sign, tuple(bits[index] for index in used if index in bits)))
        return found

    def face_system(self, zero: frozenset[int]) -> FaceSystem | None:
        """None where the rates have no value."""
        ode, ring = self.ode, self.ring.fork(zero)
        try:
            divisors = [ring.at(ex.substitute(d)).top for rate in ode.written for d in ex.denominators(rate)]
            if not all(divisors):
                return None
            forces = {index: ring.on_face(force) for index, force in self.forces.items()}
            rates = [self._on_face(ring, state, forces) for state in range(ode.size)]
        except ZeroDivisionError:
            return None
        forces = {index: force for index, force in forces.items() if force}
        totals = [total for total, members in ring.totals.items() if len(members - zero) > 1]
        equations = dict(enumerate(self._state_equations(ring, rates)))
        balances = {total: _balance(ring, rates, total) for total in totals}
        equations |= {total: self._total_equation(ring, total, *balances[total]) for total in totals}
        divisors += [deaths.top for _, deaths in balances.values() if ring.sign(deaths) > 0]
        equations |= {index: ring.variable(index) - force for index, force in forces.items()}
        # A divisor such as 1 + exp(x) may outlast its term. Elimination has no value for it, and needs none.
        irrational = [d for d in map(Ratio.of, divisors) if ring.irrational.intersection(variables_of(d))]
        divisors = [d for d in divisors if not ring.irrational.intersection(variables_of(Ratio.of(d)))]
        if not all(map(ring.sign, irrational)):
            raise NotRational
        if any(ring.irrational.intersection(variables_of(equation)) for equation in equations.values()):
            raise NotRational
        unknowns = [*(state for state in range(ode.size) if state not in zero), *totals, *forces]
        return FaceSystem(
            ring,
            unknowns,
            {u: e.top for u, e in equations.items() if e},
            divisors,
            forces,
            {t: rate.top for t, (rate, _) in balances.items()},
        )

    def _on_face(self, ring: NamedRing, state: int, forces: dict[int, Ratio]) -> Ratio:
        if ring.irrational.intersection(variables_of(self._linear[state])):
            return ring.at(self.ode.rates[state])
        return ring.on_face(self._linear[state]).subs({i: 0 for i, force in forces.items() if not force})

    def _state_equations(self, ring: NamedRing, rates: list[Ratio]) -> list[Ratio]:
        """The rates with their outflows named. Each conserved total stands in for one."""
        equations = []
        for state, rate in enumerate(rates):
            name = ring.outflows.get(state, ring.zero)
            named = rate + (ring.expanded(name) - name) * ring.on_face(ring.variable(state))
            equations.append(min(rate, named, key=term_count))
        for state, (weights, value) in self.conserved(ring).items():
            parts = (weight * ring.on_face(ring.variable(i)) for i, weight in enumerate(weights))
            equations[state] = matrices.total(parts) - value
        return equations

    def conserved(self, ring: NamedRing) -> dict[int, tuple[list[Ratio], Ratio]]:
        """The weights and value of each fixed total, under the state that follows from it."""
        found = {}
        for state, weights, value in self.ode.fixed_totals:
            others = [w for _, w, _ in self.ode.fixed_totals if w is not weights]
            own = [i for i, w in enumerate(weights) if w and not any(other[i] for other in others)]
            chosen = min(own or [state], key=lambda i: (i in ring.zero_states, i in self.infected))
            found[chosen] = list(map(ring.ratio, weights)), ring.ratio(value)
        return found

    def _total_equation(self, ring: NamedRing, total: int, balance: Ratio, deaths: Ratio) -> Ratio:
        """Its definition, or its own rate if that depends on the total alone or deaths grow with it."""
        members = sorted(ring.totals[total] - ring.zero_states)
        definition = ring.variable(total) - matrices.total(map(ring.variable, members))
        if any(state in members for state in self.conserved(ring)):
            values = (v for weights, v in self.conserved(ring).values() if _is_sum_of(ring, weights, members))
            return next((ring.variable(total) - value for value in values), definition)
        if not balance or ring.sign(deaths) <= 0 or set(ring.unknowns_in(deaths)) - {total}:
            return definition
        return balance if ring.unknowns_in(balance) == [total] or ring.unknowns_in(deaths) else definition


def _balance(ring: NamedRing, rates: list[Ratio], total: int) -> tuple[Ratio, Ratio]:
    """The rate of a total with its first member left out, and the death rate of that member."""
    first, *others = members = sorted(ring.totals[total] - ring.zero_states)
    rate = ring.expanded(matrices.total(rates[state] for state in members), keep=ring.totals)
    rest = ring.variable(total) - matrices.total(map(ring.variable, others))
    return put(rate, first, rest), -slope_of(rate, first)


def _is_sum_of(ring: NamedRing, weights: list[Ratio], members: list[int]) -> bool:
    present = (i for i in range(len(weights)) if i not in ring.zero_states)
    return all(weights[i] == (ring.one if i in members else ring.zero) for i in present)


def _is_one_sided(rate: set[tuple[int, tuple[int, ...]]], present: int, absent: int) -> bool:
    """Whether some term is there, and all that may be there have its sign."""
    possible = [(sign, needs) for sign, needs in rate if all(bits & ~absent for bits in needs)]
    signs = {sign for sign, _ in possible}
    return signs in ({1}, {-1}) and any(all(bits & present for bits in needs) for _, needs in possible)
