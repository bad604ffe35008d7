"""Evaluate the formulas of many groups with one array operation for all that are alike.

This is the packing of isomorphic operations that compilers call superword-level parallelism (Larsen and
Amarasinghe 2000). The traced program then grows with the lines of the model, not with its groups.
"""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy
from jax import Array
from sympy import Expr

from jaxeco.model import evaluate as scalar
from jaxeco.model import expressions as ex
from jaxeco.model.groups import STATES, GroupSum, Layout, Vector, is_vector, split_name

MOST_SLICES = 4
"""Entries that lie in more runs than this are gathered instead."""


class ArrayValues(dict[Expr, Any]):
    """The values of scalar symbols, with the states and the families of a layout kept whole."""

    def __init__(
        self, scalars: Mapping[Expr, Any], layout: Layout, arrays: Mapping[str, Any], y: Any
    ) -> None:
        super().__init__(scalars)
        self.layout, self.arrays, self.y = layout, arrays, jnp.asarray(y, float)

    def __or__(self, more: Any) -> Any:
        return ArrayValues({**self, **more}, self.layout, self.arrays, self.y)

    def stacked(self, expressions: Sequence[Expr]) -> Array:
        """One row for each expression. Times and states may have further axes, as with scalars."""
        program, t = _program(self.layout, tuple(expressions)), jnp.asarray(self[ex.TIME], float)

        def run(t: Array, y: Array) -> Array:
            return program.run({**self, ex.TIME: t}, {**self.arrays, STATES: y})

        if not t.ndim and self.y.ndim == 1:
            return run(t, self.y)
        each = jnp.vectorize(run, signature="(),(n)->(m)")
        return jnp.moveaxis(each(t, jnp.moveaxis(self.y, 0, -1)), -1, 0)


class _Place(NamedTuple):
    pack: int
    member: int


@dataclass
class _Pack:
    """Nodes that differ only in their groups and numbers. Its value has a row for each."""

    nodes: list[Expr] = field(default_factory=list)
    operands: list[list[_Place]] = field(default_factory=list)


@lru_cache(maxsize=256)
def _program(layout: Layout, expressions: tuple[Expr, ...]) -> "_Program":
    return _Program(layout, expressions)


class _Program:
    def __init__(self, layout: Layout, expressions: Sequence[Expr]) -> None:
        self.layout = layout
        self.packs: list[_Pack] = []
        self.numbers: dict[Hashable, int] = {}
        rewritten: dict[Expr, Expr] = {}
        places: dict[Expr, _Place] = {}
        formulas = (ex.fold(each, scalar.avoid_cancellation, rewritten) for each in expressions)
        self.outputs = [ex.fold(formula, self._add, places) for formula in formulas]
        self.steps = list(map(self._step, self.packs))

    def run(self, scalars: Mapping[Expr, Any], arrays: Mapping[str, Any]) -> Array:
        values: list[Any] = []
        for step in self.steps:
            values.append(step(values, scalars, arrays))
        found = _collector(np.array(self.outputs, int).reshape(-1, 2))(values)
        return jnp.broadcast_to(jnp.asarray(found, float), (len(self.outputs),))

    def _add(self, node: Expr, operands: list[_Place]) -> _Place:
        operands = sorted(operands) if node.is_Add or node.is_Mul else operands
        number = self.numbers.setdefault(self._kind(node, operands), len(self.packs))
        if number == len(self.packs):
            self.packs.append(_Pack())
        self.packs[number].nodes.append(node)
        self.packs[number].operands.append(operands)
        return _Place(number, len(self.packs[number].nodes) - 1)

    def _kind(self, node: Expr, operands: list[_Place]) -> Hashable:
        """Equal for the nodes that one operation can compute together."""
        if isinstance(node, sympy.Dummy):
            return sympy.Dummy
        if node.is_Symbol:
            found = self.layout.locate(node.name)
            return split_name(node.name)[0], found and len(found[1]), is_vector(node)
        if not operands:
            return float if node.is_number else node
        exponent = node.exp if node.is_Pow and node.exp.is_Integer else None
        return node.func, exponent, tuple(operand.pack for operand in operands)

    def _step(self, pack: _Pack) -> Callable[..., Any]:
        node = pack.nodes[0]
        if node.is_Symbol:
            return self._reader(pack.nodes)
        if not node.args:
            constant = np.array([scalar.apply(each, []) for each in pack.nodes]) if node.is_number else node
            return lambda *_: constant
        operation = _operation(node, np.array(pack.operands))
        return lambda values, *_: operation(values)

    def _reader(self, symbols: list[Expr]) -> Callable[..., Any]:
        found = [place for each in symbols if (place := self.layout.locate(each.name))]
        if not found:
            return lambda _, scalars, __: jnp.stack([jnp.asarray(scalars[each], float) for each in symbols])
        positions = np.array([place for _, place in found])
        positions = positions if is_vector(symbols[0]) else positions[:, 0]
        return lambda _, __, arrays: _rows(jnp.ravel(arrays[found[0][0]]), positions)


def _operation(node: Expr, operands: np.ndarray) -> Callable[[list[Any]], Any]:
    """`operands` holds a place for each member and argument."""
    if isinstance(node, Vector):
        return _collector(operands)
    if isinstance(node, GroupSum):
        summand = _collector(operands[:, 0])
        return lambda values: summand(values).sum(axis=1)
    columns = np.arange(operands.shape[1])
    runs = np.split(columns, np.flatnonzero(np.diff(operands[0, :, 0])) + 1 if node.is_Add else columns[1:])
    collectors = [_collector(operands[:, run] if len(run) > 1 else operands[:, run[0]]) for run in runs]

    def operation(values: list[Any]) -> Any:
        parts = [
            collect(values).sum(axis=1) if len(run) > 1 else collect(values)
            for run, collect in zip(runs, collectors, strict=True)
        ]
        if any(getattr(part, "ndim", 0) == 2 for part in parts):
            parts = [part[:, None] if getattr(part, "ndim", 0) == 1 else part for part in parts]
        return scalar.apply(node, parts)

    return operation


def _collector(places: np.ndarray) -> Callable[[list[Any]], Any]:
    """Gives the values at these places, whose last axis holds a pack and a member of it."""
    packs, members = places[..., 0], places[..., 1]
    used = np.unique(packs).tolist()

    def collect(values: list[Any]) -> Any:
        if len(used) == 1:
            return values[used[0]] if isinstance(values[used[0]], Expr) else _shared(values[used[0]], members)
        starts = np.cumsum([0, *(len(values[pack]) for pack in used)])
        joined = jnp.concatenate([values[pack] for pack in used] or [jnp.zeros(0)])
        return _rows(joined, starts[np.searchsorted(used, packs)] + members)

    return collect


def _shared(array: Any, positions: np.ndarray) -> Any:
    """Like `_rows`, but what all members share is left for broadcasting."""
    return _rows(array, positions[:1] if (positions == positions[0]).all() else positions)


def _rows(array: Any, positions: np.ndarray) -> Any:
    """`array[positions]`, by slices where that is possible. They fuse, and reverse without a scatter."""
    flat = positions.ravel()
    if isinstance(array, np.ndarray) or not flat.size:
        return array[positions]
    if positions.ndim == 2 and min(positions.shape) > 1 and (np.diff(positions.T.ravel()) == 1).all():
        return _rows(array, positions.T).swapaxes(0, 1)
    ends = [0, *(np.flatnonzero(np.diff(flat) != 1) + 1).tolist(), len(flat)]
    if len(ends) > MOST_SLICES + 1:
        return array.at[positions].get(mode="promise_in_bounds")
    runs = [
        jax.lax.slice_in_dim(array, int(flat[first]), int(flat[last - 1]) + 1)
        for first, last in itertools.pairwise(ends)
    ]
    return jnp.concatenate(runs).reshape(positions.shape + array.shape[1:])
