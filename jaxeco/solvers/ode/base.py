"""What our solvers share: a step that comes with an interpolating polynomial, behind Diffrax's interface."""

import abc
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

VectorField = Callable[[Array, Any], Any]

DEFECT_NODE = 0.25
"""The fraction of a step at which its polynomial is checked against the equations."""


class Step(NamedTuple):
    end: Array
    end_slope: Array
    error: Array
    polynomial: tuple[Array, ...]
    """The solution by rising powers of the fraction of the step."""
    interpolation_error: Array
    response: Array
    """How an error in the rates moves the end: by h, or for a stiff method through a matrix."""
    perturbation: Array
    """A small change of the state, and then h times the change in the slope. They measure stiffness."""
    slope_perturbation: Array


class PolynomialInterpolation(diffrax.AbstractLocalInterpolation):
    t0: Any  # type: ignore[misc]
    t1: Any  # type: ignore[misc]
    polynomial: tuple[Any, ...]

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Any:
        if t1 is not None:
            return jax.tree.map(operator.sub, self.evaluate(t1), self.evaluate(t0))
        fraction = (t0 - self.t0) / jnp.where(self.t1 == self.t0, 1, self.t1 - self.t0)
        return jax.tree.map(lambda *terms: value_at(terms, fraction), *self.polynomial)


class AbstractPolynomialSolver(diffrax.AbstractAdaptiveSolver[None]):
    """A subclass gives `advance` and `order`. Runs of models call `advance`, for all that `Step` holds."""

    term_structure: ClassVar = diffrax.AbstractTerm
    interpolation_cls: ClassVar = PolynomialInterpolation

    @abc.abstractmethod
    def advance(self, f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> Step:
        """One step of u' = f(t, u) on a vector, where `slope` is f(t, u). `h` may be zero."""

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: None, made_jump: Any
    ) -> Any:
        control, (u, unravel) = terms.contr(t0, t1), ravel_pytree(y0)

        def as_tree(vector: Array) -> Any:
            return unravel(vector.astype(u.dtype))

        # In units of the step, so that the term alone knows the direction of time.
        def f(fraction: Array, u: Any) -> Array:
            t = t0 + fraction * (t1 - t0)
            return ravel_pytree(terms.vf_prod(t, as_tree(jnp.asarray(u)), args, control))[0]

        start = jnp.zeros((), u.dtype)
        step = self.advance(f, start, start + 1, u, f(start, u))
        dense = {"polynomial": tuple(map(as_tree, step.polynomial))}
        return as_tree(step.end), as_tree(step.error), dense, None, diffrax.RESULTS.successful


def value_at(polynomial: Sequence[Array], fraction: Any) -> Array:
    return reduce(lambda total, coefficient: total * fraction + coefficient, reversed(polynomial))


def derivative(polynomial: Sequence[Array]) -> tuple[Array, ...]:
    return tuple(power * coefficient for power, coefficient in enumerate(polynomial) if power)


def combination(weights: Any, vectors: Sequence[Any]) -> Any:
    """A weighted sum of arrays, or of tuples of scalars, that skips zero weights."""

    def total(*parts: Array) -> Array:
        return reduce(operator.add, [float(w) * part for w, part in zip(weights, parts, strict=False) if w])

    return jax.tree.map(total, *vectors)


def defect(f: VectorField, t: Array, h: Array, polynomial: Sequence[Array]) -> Array:
    """By how much a polynomial misses the equations, over one step (Enright 1989)."""
    found = f(t + DEFECT_NODE * h, value_at(polynomial, DEFECT_NODE))
    return h * found - value_at(derivative(polynomial), DEFECT_NODE)
