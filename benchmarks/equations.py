"""A model and a grid, in the forms that the peers take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

import jaxeco


@dataclass
class Equations:
    """The rates in the states x0, x1, … and the varied parameters p0, p1, …, with all else as numbers."""

    states: Sequence[Expr]
    varied: Sequence[Expr]
    rates: list[Expr]
    start: np.ndarray
    logarithmic: np.ndarray

    @staticmethod
    def of(model: jaxeco.Model, varied: Sequence[str]) -> "Equations":
        states, symbols = sympy.symbols(f"x:{len(model.states)}"), sympy.symbols(f"p:{len(varied)}")
        values = {name: float(value) for name, value in model.exact_values().items()}
        values |= {sympy.Symbol(name, real=True): p for name, p in zip(varied, symbols, strict=True)}
        values |= dict(zip(model.system.state_symbols, states, strict=True))
        rates = [rate.subs(values) for rate in model.system.rates]
        # heyoka takes no fractions.
        rates = [rate.replace(lambda part: part.is_Rational and part.q > 1, sympy.Float) for rate in rates]
        start = [float(jaxeco.simulate(model, at=[0.0, 1e-9])[name][0]) for name in model.states]
        return Equations(states, symbols, rates, np.array(start), np.zeros(len(states), bool))

    def per_capita(self) -> list[Expr | None]:
        """Each rate over its state, where every term has the state as a factor."""
        return [
            sympy.Add(*(term / x for term in sympy.Add.make_args(rate))) if rate.subs(x, 0) == 0 else None
            for x, rate in zip(self.states, self.rates, strict=True)
        ]

    def factored(self) -> "Equations":
        """Written as x·g, which takes the fewest multiplications."""
        parts = zip(self.states, self.per_capita(), self.rates, strict=True)
        rates = [rate if share is None else x * share for x, share, rate in parts]
        return Equations(self.states, self.varied, rates, self.start, self.logarithmic)

    def in_logarithms(self) -> "Equations":
        shares = self.per_capita()
        chosen = np.array([share is not None for share in shares]) & (self.start > 0)
        grown = {x: sympy.exp(x) for x, is_chosen in zip(self.states, chosen, strict=True) if is_chosen}
        # Unevaluated, since SymPy would turn exp(x)**2 into a second exponential.
        with sympy.evaluate(False):
            rates = [(shares if chosen[i] else self.rates)[i].xreplace(grown) for i in range(len(chosen))]
        start = np.where(chosen, np.log(np.where(chosen, self.start, 1)), self.start)
        return Equations(self.states, self.varied, rates, start, chosen)

    def populations(self, coordinates: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.where(self.logarithmic, np.exp(coordinates), coordinates)

    def function(self, results: Sequence[Expr], modules: str = "math") -> object:
        """A plain function of scalars: the states, then the varied parameters."""
        return sympy.lambdify([*self.states, *self.varied], tuple(results), modules, cse=True)


def cells_of(grid: dict[str, np.ndarray]) -> np.ndarray:
    """One row of values for each cell, in the order of jaxeco's results."""
    return np.stack([axis.ravel() for axis in np.meshgrid(*grid.values(), indexing="ij")], 1)
