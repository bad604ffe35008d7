"""Turn a JAX function of short arrays into a graph of scalars.

An array becomes a NumPy array of nodes. Stacking, slicing and broadcasting then happen while tracing, and
only elementwise operations and loops remain.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Literal

from jaxeco.fusion import STORING_CALL
from jaxeco.grids.elementwise.graph import Loop, Node, Values

MOST_ELEMENTS, MOST_NODES = 256, 30_000
"""A longer array is faster as an array, and a larger graph compiles too slowly."""

# fmt: off
ELEMENTWISE = {
    "abs", "add", "add_any", "and", "atan", "ceil", "clamp", "convert_element_type", "cos", "div", "eq",
    "exp", "expm1", "floor", "ge", "gt", "integer_pow", "is_finite", "le", "log", "log1p", "logistic", "lt",
    "max", "min", "mul", "ne", "neg", "not", "or", "pow", "rsqrt", "select_n", "sign", "sin", "sqrt",
    "square", "sub", "tan", "tanh",
}
REDUCTIONS = {
    "reduce_sum": (lax.add_p, 0), "reduce_and": (lax.and_p, True), "reduce_or": (lax.or_p, False),
    "reduce_max": (lax.max_p, None), "reduce_min": (lax.min_p, None),
}
# fmt: on


class Unsupported(Exception):
    """The function has an operation with no rule here, or is too large."""


def over_lanes(
    run: Callable[[list[Node], Values, int], list[Array]],
    function: Callable[[Any, tuple[Array, ...]], Any],
    shared: Any,
    values: tuple[Array, ...],
) -> Any:
    """`vmap(function, (None, 0))(shared, values)`, where `run` evaluates the graph."""
    lanes, scalars = len(values[0]), tuple(jax.ShapeDtypeStruct((), each.dtype) for each in values)
    program, shapes = jax.make_jaxpr(function, return_shape=True)(shared, scalars)
    inputs = [_fresh(each.shape, each.dtype, 0) for each in program.in_avals]
    outputs = _Tracer().run(program, inputs)
    common = [x[index] for x in jax.tree.leaves(shared) for index in np.ndindex(x.shape)]
    known = dict(zip(_flat(inputs), [*(lax.broadcast(x, (lanes,)) for x in common), *values], strict=True))
    found = iter(run(_flat(outputs), known, lanes))
    stacked = [jnp.stack([next(found) for _ in x.flat], 1).reshape(lanes, *x.shape) for x in outputs]
    return jax.tree.unflatten(jax.tree.structure(shapes), stacked)


def _flat(arrays: Sequence[np.ndarray]) -> list[Node]:
    return [node for array in arrays for node in array.flat]


def _fresh(shape: tuple[int, ...], dtype: np.dtype, depth: int) -> np.ndarray:
    return _filled(shape, lambda _: Node(dtype, depth))


def _filled(shape: tuple[int, ...], element: Callable[..., Node]) -> np.ndarray:
    if math.prod(shape) > MOST_ELEMENTS:
        raise Unsupported(f"an array of shape {shape}")
    return np.array([element(index) for index in np.ndindex(shape)], object).reshape(shape)


def _broadcast(x: np.ndarray, shape: Any, broadcast_dimensions: Any, **_: Any) -> np.ndarray:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    return np.broadcast_to(x.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


def _slice(x: np.ndarray, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    index: Any = (*map(slice, start_indices, limit_indices, strides or [1] * x.ndim), ...)
    return x[index]


def _pad(x: np.ndarray, filler: np.ndarray, padding_config: Any) -> np.ndarray:
    if any(min(low, high) < 0 or between for low, high, between in padding_config):
        raise Unsupported("pad")
    return np.pad(x, [sides[:2] for sides in padding_config], constant_values=filler)


MOVES: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *xs, dimension: np.concatenate(xs, dimension),
    "copy": lambda x: x,
    "pad": _pad,
    "reshape": lambda x, new_sizes, dimensions, **_: x.transpose(dimensions or range(x.ndim)).reshape(
        new_sizes
    ),
    "slice": _slice,
    "squeeze": lambda x, dimensions: x.squeeze(dimensions),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "stop_gradient": lambda x: x,
    "transpose": lambda x, permutation: x.transpose(permutation),
    "unstack": lambda x, axis: [part.squeeze(axis) for part in np.split(x, x.shape[axis], axis)],
}


class _Tracer:
    def __init__(self) -> None:
        self.nodes: dict[Any, Node] = {}
        self.depth = 0

    def run(self, program: Any, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        code, given = program.jaxpr, [*map(self.constants, program.consts), *inputs]
        values = dict(zip([*code.constvars, *code.invars], given, strict=True))

        def read(variable: Any) -> np.ndarray:
            if isinstance(variable, Literal):
                return self.constants(np.asarray(variable.val, cast(Any, variable.aval).dtype))
            return values[variable]

        for equation in code.eqns:
            found = self.apply(equation, list(map(read, equation.invars)))
            found = found if equation.primitive.multiple_results else [found]
            values.update(zip(equation.outvars, found, strict=True))
        return list(map(read, code.outvars))

    def apply(self, equation: Any, xs: list[np.ndarray]) -> Any:
        name, params = equation.primitive.name, equation.params
        if name in MOVES:
            return MOVES[name](*xs, **params)
        if name == "jit" and params["name"] == STORING_CALL:
            return xs
        if name in ("jit", "custom_jvp_call"):
            return self.run(params.get("jaxpr") or params["call_jaxpr"], xs)
        if name == "while":
            return self.loop(xs, **params)
        result = equation.outvars[0].aval
        if name in ELEMENTWISE:
            xs = [x if x.shape == result.shape else np.broadcast_to(x, result.shape) for x in xs]
            operation = partial(self.node, equation.primitive, result.dtype, **params)
            return _filled(result.shape, lambda index: operation(*(x[index] for x in xs)))
        if name in REDUCTIONS:
            return self.reduction(*REDUCTIONS[name], xs[0], params["axes"], result)
        if name == "argmin" and xs[0].ndim == 1:
            return np.array(self.argmin(list(xs[0]), result.dtype), object)
        if name == "dynamic_slice" and params["slice_sizes"] == (1,):
            return np.array([self.element(list(xs[0]), xs[1].item())], object)
        if name == "scatter" and (place := _fixed_place(xs, params["dimension_numbers"])) is not None:
            return _filled(result.shape, lambda index: xs[2].item() if index == (place,) else xs[0][index])
        if name == "sort" and len(xs) == 1 and xs[0].ndim == 1:
            return [np.array(self.sorted(list(xs[0])), object)]
        raise Unsupported(name)

    def constant(self, value: np.generic) -> Node:
        return self.nodes.setdefault((value.dtype, value.tobytes()), Node(value.dtype, value=value))

    def constants(self, values: Any) -> np.ndarray:
        if isinstance(values, jax.core.Tracer):
            raise Unsupported("a traced value that is not an argument")
        values = np.asarray(values)
        return _filled(values.shape, lambda index: self.constant(values[index]))

    def node(self, primitive: Any, dtype: Any, /, *args: Node, **params: Any) -> Node:
        """Equal operations share a node, and masks that are known cost nothing."""
        if primitive is lax.select_n_p and (args[0].value is not None or len(set(args[1:])) == 1):
            return args[1 + int(args[0].value or 0)]
        if primitive is lax.convert_element_type_p and args[0].dtype == dtype:
            return args[0]
        if primitive is lax.convert_element_type_p and args[0].value is not None:
            return self.constant(args[0].value.astype(dtype))
        if (key := (primitive, args, *params.items())) not in self.nodes:
            if len(self.nodes) > MOST_NODES:
                raise Unsupported("too many operations")
            depth = max(arg.depth for arg in args)
            self.nodes[key] = Node(np.dtype(dtype), depth, None, primitive, params, args)
        return self.nodes[key]

    def where(self, holds: Node, chosen: Node, other: Node) -> Node:
        return self.node(lax.select_n_p, chosen.dtype, holds, other, chosen)

    def reduction(self, primitive: Any, empty: Any, x: np.ndarray, axes: Any, result: Any) -> np.ndarray:
        if not x.size:
            return self.constants(np.full(result.shape, empty, result.dtype))
        rows = np.moveaxis(x, axes, range(-len(axes), 0)).reshape(*result.shape, -1)
        return _filled(result.shape, lambda at: reduce(partial(self.node, primitive, result.dtype), rows[at]))

    def precedes(self, a: Node, b: Node, nan: Node) -> Node:
        """Whether a < b, or `nan` has no value."""
        tests = self.node(lax.lt_p, bool, a, b), self.node(lax.ne_p, bool, nan, nan)
        return self.node(lax.or_p, bool, *tests)

    def argmin(self, items: list[Node], dtype: np.dtype) -> Node:
        """As in JAX, the first of equals wins, and so does the first NaN."""
        least, place = items[0], self.constant(dtype.type(0))
        for index, item in enumerate(items[1:], 1):
            has_value = self.node(lax.eq_p, bool, least, least)
            wins = self.node(lax.and_p, bool, self.precedes(item, least, item), has_value)
            least, place = (
                self.where(wins, item, least),
                self.where(wins, self.constant(dtype.type(index)), place),
            )
        return place

    def element(self, items: list[Node], place: Node) -> Node:
        """As in JAX, a place out of range gives the nearer end."""
        found = items[0]
        for index, item in enumerate(items[1:], 1):
            is_reached = self.node(lax.ge_p, bool, place, self.constant(place.dtype.type(index)))
            found = self.where(is_reached, item, found)
        return found

    def sorted(self, items: list[Node]) -> list[Node]:
        """By insertion, with NaN last."""
        for last in range(1, len(items)):
            for place in range(last, 0, -1):
                a, b = items[place - 1 : place + 1]
                swaps = self.precedes(b, a, a)
                items[place - 1 : place + 1] = self.where(swaps, b, a), self.where(swaps, a, b)
        return items

    def loop(
        self, xs: list[np.ndarray], cond_jaxpr: Any, body_jaxpr: Any, cond_nconsts: int, body_nconsts: int
    ) -> list[np.ndarray]:
        first = cond_nconsts + body_nconsts
        self.depth += 1
        # What the body hands on as it is need not be carried.
        pairs = zip(body_jaxpr.jaxpr.invars[body_nconsts:], body_jaxpr.jaxpr.outvars, xs[first:], strict=True)
        now = [x if old is new else _fresh(x.shape, old.aval.dtype, self.depth) for old, new, x in pairs]
        goes_on = Node(np.dtype(bool), self.depth)
        then = self.run(body_jaxpr, [*xs[cond_nconsts:first], *now])

        def condition(state: list[np.ndarray]) -> Node:
            return self.run(cond_jaxpr, [*xs[:cond_nconsts], *state])[0].item()

        loop = Loop(self.depth, [condition(xs[first:])], [goes_on], [])
        loop.following.append(self.node(lax.and_p, bool, goes_on, condition(then)))
        for start, old, new in zip(_flat(xs[first:]), _flat(now), _flat(then), strict=True):
            if old is not start:
                loop.starts.append(start)
                loop.carried.append(old)
                loop.following.append(self.where(goes_on, new, old))
        self.depth -= 1
        args = (*loop.starts, *loop.invariants())
        loop.results = [Node(node.dtype, self.depth, args=args, loop=loop) for node in loop.carried]
        after = dict(zip(loop.carried, loop.results, strict=True))
        return [_filled(x.shape, lambda index, x=x: after.get(x[index], x[index])) for x in now]


def _fixed_place(xs: list[np.ndarray], numbers: Any) -> int | None:
    """The place in `x.at[place].set(scalar)`, if it is known and within a vector."""
    x, index, update = xs
    if x.ndim != 1 or index.size != 1 or update.size != 1 or numbers.operand_batching_dims:
        return None
    place = index.item().value
    return int(place) if place is not None and 0 <= place < len(x) else None
