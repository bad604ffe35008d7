"""A model made ready for algebra in its parameters, and what the formulas then assume."""

import itertools
import random
from collections import ChainMap
from collections.abc import Iterable
from functools import cached_property

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra.budget import MAX_TERMS, Deadline, at_most
from jaxeco.algebra.rational_functions import Ratio, Ring, indivisible_parts
from jaxeco.analyses.equilibria.autonomy import forcing
from jaxeco.analyses.equilibria.polynomial_system import Equations
from jaxeco.analyses.formulas.symbolic.glossary import Glossary
from jaxeco.model import expressions as ex
from jaxeco.model.infection import new_infections
from jaxeco.model.printing import terms
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System, initial_formulas


def starred(name: Expr | str) -> Expr:
    """Its value at an equilibrium."""
    return ex.symbol(f"{name}*")


def as_expression(ring: Ring, value: Ratio) -> Expr:
    return ring.expression(value.top) / ring.expression(value.bottom)


class ParametricODE:
    """`names` are the definitions and totals that stay symbols, each with what it stands for.

    `held` are the parameters that keep their values: initial values, whole exponents, and the zeros that
    switch off a dependence on time.
    """

    def __init__(self, model: SymbolicModel, keeps_names: bool, deadline: Deadline) -> None:
        self.model, self.deadline, self.values = model, deadline, model.exact_values()
        self.states, self.size = model.system.state_symbols, len(model.states)
        self.signed = frozenset(model.states.index(name) for name in model.signed)
        self.held, self.keeps_names = _held(model, self.values), keeps_names
        self.glossary = Glossary(model.system)
        self.names = self._positive_definitions() if keeps_names else {}
        self.system = model.system.with_parameters(map(str, self.names))
        self.written = [self.as_written(rate) for rate in self.system.written_rates]
        self.rates = list(map(ex.substitute, self.written))
        self.summands = [list(map(ex.substitute, terms(rate))) for rate in self.written]

    def as_written(self, expression: Expr) -> Expr:
        return ex.substitute_as_written(self.system.inline(expression), self.held)

    def spelled_out(self, expression: Expr) -> Expr:
        """In the model's parameters alone."""
        return ex.substitute_as_written(expression, self.names)

    def value(self, constant: Expr) -> Expr:
        return ex.substitute(self.spelled_out(constant), self.values)

    def unused_name(self, *choices: str) -> str:
        """A name that is not taken, with or without a number after it."""
        stems = self.glossary.stems
        return next((name for name in choices if name not in stems), None) or self.unused_name(
            choices[0] + "x"
        )

    def on_face(self, expression: Expr, zero: Iterable[int]) -> Expr:
        """With some states at zero. A power of zero is zero if its exponent is a (positive) parameter."""
        value = ex.substitute(expression, {self.states[index]: sympy.S.Zero for index in zero})
        vanishing = (p for p in value.atoms(sympy.Pow) if p.base == 0 and p.exp.is_Symbol)
        return ex.substitute(value, dict.fromkeys(vanishing, sympy.S.Zero))

    def varies(self, expression: Expr) -> bool:
        return expression.has(ex.TIME, *self.states)

    def with_assumptions(self, expression: Expr) -> Expr:
        """With symbols that carry what is assumed of their signs. A parameter at zero is zero or more."""
        assumed = {}
        for name in expression.free_symbols - {ex.TIME} - {self.states[i] for i in self.signed}:
            value = self.value(name) if name in self.values or name in self.names else sympy.S.One
            assumed[name] = sympy.Dummy(
                positive=value.is_positive or None, nonnegative=value.is_nonnegative or None
            )
        return ex.substitute(expression, assumed)

    @cached_property
    def starred_sums(self) -> dict[Expr, Expr]:
        """N* for N = S + I, in starred states and the model's parameters."""
        stars = {state: starred(state) for state in self.states} | self.names
        meanings = {name: self.as_written(value) for name, value in self.system.definitions}
        return {starred(n): ex.substitute_as_written(v, stars) for n, v in meanings.items() if self.varies(v)}

    @property
    def meanings(self) -> ChainMap[Expr, Expr]:
        """Of every name in the written forms, also of those that are yet to be made."""
        return ChainMap(self.names, self.starred_sums, self.glossary.definitions)

    @cached_property
    def fractions(self) -> list[list[Expr]]:
        """The summands, with each sum of unlike fractions multiplied out, as in −S (a I + b W/(K + W))."""

        def split(node: Expr) -> list[Expr]:
            if not any(power.exp.is_negative and self.varies(power.base) for power in node.atoms(sympy.Pow)):
                return [node]
            if node.is_Mul:
                return [sympy.Mul(*factors) for factors in itertools.product(*map(split, node.args))]
            return [part for term in node.args for part in split(term)] if node.is_Add else [node]

        return [[part for term in rate for part in split(term)] for rate in self.summands]

    @cached_property
    def new_infections(self) -> list[Expr]:
        return [ex.substitute(rate, self.held) for rate in new_infections(self.system)]

    @cached_property
    def jacobian_terms(self) -> list[list[list[Expr]]]:
        """The Jacobian, each entry as the derivatives of the written terms."""
        return [[[term.diff(state) for term in rate] for state in self.states] for rate in self.summands]

    @cached_property
    def derivatives(self) -> list[Expr]:
        """All that the Jacobian and the next-generation matrix are made of."""
        gains = [rate.diff(state) for rate in self.new_infections for state in self.states]
        return [*(term for row in self.jacobian_terms for entry in row for term in entry), *gains]

    @cached_property
    def total_equations(self) -> list[Expr]:
        return [
            sympy.Add(*map(sympy.Mul, weights, self.states), -value)
            for _, weights, value in self.fixed_totals
        ]

    @cached_property
    def irrational_parts(self) -> list[Expr]:
        parts = dict.fromkeys(
            part for rate in self.summands for term in rate for part in indivisible_parts(term)
        )
        return [part for part in parts if self.varies(part) and part not in self.states]

    @cached_property
    def totals(self) -> list[tuple[int, list[Expr], Expr | None]]:
        """For each conserved total: the state that it stands in for, its weights, and its value if known."""
        opaque = {part: ex.symbol(f"part {index}") for index, part in enumerate(self.irrational_parts)}
        rates = [*(ex.substitute(rate, opaque) for rate in self.rates), *[sympy.S.Zero] * len(opaque)]
        system = System((*self.model.states, *map(str, opaque.values())), tuple(rates), ())
        names = sorted(set().union(*(rate.free_symbols for rate in rates)) - {*system.state_symbols}, key=str)

        def weights_at(values: dict[Expr, Expr]) -> list[tuple[int, list[Expr]]]:
            equations = Equations(system, values, self.deadline)
            own = (total for total in equations.totals if total.state < self.size)
            return [
                (t.state, [as_expression(equations.ring, w) for w in t.weights[: self.size]]) for t in own
            ]

        # Weights that are the same at two random sets of parameters need no algebra in them.
        draw = random.Random(0).getrandbits
        first, second = (weights_at({n: sympy.Rational(draw(20) + 1, 1 << 20) for n in names}) for _ in "12")
        with at_most(MAX_TERMS):
            found = first if first == second else weights_at({})
        return [(state, weights, self._total_value(weights)) for state, weights in found]

    @property
    def fixed_totals(self) -> list[tuple[int, list[Expr], Expr]]:
        return [(state, weights, value) for state, weights, value in self.totals if value is not None]

    def _total_value(self, weights: list[Expr]) -> Expr | None:
        starts = initial_formulas(self.system)
        pairs = [(weight, state) for weight, state in zip(weights, self.model.states, strict=True) if weight]
        if any(state not in starts for _, state in pairs):
            return None
        value = sympy.expand(
            matrices.total(w * ex.substitute(starts[state], self.held) for w, state in pairs)
        )
        if not (self.keeps_names and value.is_Number and value > 0 and value != 1):
            return value
        same = (n for n, meaning in self.names.items() if meaning == value and _uses_a_start(self.model, n))
        name = next(same, None) or ex.symbol(self.unused_name("N", "T", "C", "M", "H", "P", "Q"))
        self.glossary.reserve([name])
        self.names[name] = value
        return name

    def equations(self) -> Equations:
        """Those of a rational model. Each total starts as a whole in the state that it stands for."""
        starts = {i: sympy.S.Zero for _, weights, _ in self.fixed_totals for i, w in enumerate(weights) if w}
        starts |= {state: value for state, _, value in self.fixed_totals}
        definitions = tuple((self.system.initial_names[i], value) for i, value in starts.items())
        system = System(self.model.states, tuple(self.written), (), definitions, self.model.signed)
        return Equations(system, {}, self.deadline)

    def _positive_definitions(self) -> dict[Expr, Expr]:
        system, self.names = self.model.system, {}
        meanings = {
            ex.symbol(name): ex.substitute(system.inline(value), self.held)
            for name, value in system.definitions
            if name not in system.initial_names
        }
        exponents = _exponents(system.written_rates) | _exponents(value for _, value in system.definitions)
        kept = {
            name: meaning
            for name, meaning in meanings.items()
            if not (meaning.is_Symbol or name in exponents or self.varies(meaning))
            and self.with_assumptions(meaning).is_positive
        }
        reduced = system.with_parameters(map(str, kept))
        used = set().union(
            *(rate.free_symbols for rate in (*reduced.rates, *initial_formulas(reduced).values()))
        )
        return {name: meaning for name, meaning in kept.items() if name in used}


def _exponents(expressions: Iterable[Expr]) -> set[Expr]:
    return {name for each in expressions for p in each.atoms(sympy.Pow) for name in p.exp.free_symbols}


def _held(model: SymbolicModel, values: dict[Expr, Expr]) -> dict[Expr, Expr]:
    system = model.system
    held = {name: value for name, value in values.items() if str(name) in system.initial_names}
    for power in (power for rate in system.rates for power in rate.atoms(sympy.Pow)):
        exponent = ex.substitute(power.exp, values)
        if power.base.has(*system.state_symbols) and exponent.is_Integer:
            held |= {name: values[name] for name in power.exp.free_symbols}
    if forcing(model, held) and not forcing(model, values):
        zeros = {name: value for name, value in values.items() if value == 0}
        enough = ({name: value} for name, value in zeros.items() if not forcing(model, {name: value}))
        held |= next(enough, zeros)
    return held


def _uses_a_start(model: SymbolicModel, name: Expr) -> bool:
    definition = dict(model.system.definitions).get(str(name), sympy.S.Zero)
    return any(str(used) in model.system.initial_names for used in definition.free_symbols)
