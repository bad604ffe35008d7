"""A graph of operations on scalars and of loops, and its evaluation on a block of lanes."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_serials = itertools.count()


@dataclass(eq=False)
class Node:
    """A scalar: an input, a constant, the result of an operation, or one of the results of a loop."""

    dtype: np.dtype
    depth: int = 0
    """That of the innermost loop in whose course it changes."""
    value: Any = None
    primitive: Any = None
    params: dict[str, Any] = field(default_factory=dict)
    args: tuple["Node", ...] = ()
    loop: "Loop | None" = None
    serial: int = field(default_factory=_serials.__next__)
    """Higher than that of every node that it needs."""


@dataclass(eq=False)
class Loop:
    """A while loop. The first scalar that it carries tells whether it goes on."""

    depth: int
    starts: list[Node]
    carried: list[Node]
    following: list[Node]
    results: list[Node] = field(default_factory=list)

    def invariants(self) -> list[Node]:
        """What the body takes from outside."""
        inside = needed(self.following, lambda node: node.depth < self.depth)
        used = [*self.following, *(arg for node in inside for arg in node.args)]
        return [node for node in dict.fromkeys(used) if node.depth < self.depth and node.value is None]


Values = dict[Node, Array]
Straight = Callable[[Sequence[Node], Values], list[Array]]
"""Computes nodes from known ones, where no loop lies between them."""


def needed(targets: Iterable[Node], is_known: Callable[[Node], bool]) -> list[Node]:
    """The nodes that the targets wait for, and themselves, in an order in which they can be computed."""
    found, waiting = set(), list(targets)
    while waiting:
        if (node := waiting.pop()) not in found and not is_known(node):
            found.add(node)
            waiting += node.args
    return sorted(found, key=lambda node: node.serial)


def one_by_one(
    targets: Sequence[Node], known: Values, shape: tuple[int, ...], replaced: dict[Any, Any] | None = None
) -> list[Array]:
    """Each operation as one of JAX's, or as the function that `replaced` has for its primitive."""
    values = dict(known)
    for node in needed(targets, known.__contains__):
        if node.value is not None:
            values[node] = lax.full(shape, node.value, node.dtype)
        else:
            operation = (replaced or {}).get(node.primitive, node.primitive.bind)
            values[node] = operation(*(values[arg] for arg in node.args), **node.params)
    return [values[node] for node in targets]


def evaluate(targets: Sequence[Node], known: Values, straight: Straight) -> list[Array]:
    """The targets in each lane. A lane that has left a loop keeps its values while the others go on."""
    known = dict(known)
    for node in needed(targets, known.__contains__):
        if node.loop is not None and node not in known:
            known.update(zip(node.args, straight(node.args, known), strict=True))
            known.update(zip(node.loop.results, _run(node.loop, known, straight), strict=True))
    return straight(targets, known)


def _run(loop: Loop, known: Values, straight: Straight) -> list[Array]:
    def advance(now: list[Array]) -> list[Array]:
        return evaluate(loop.following, known | dict(zip(loop.carried, now, strict=True)), straight)

    # Triton has no reduction of flags.
    return lax.while_loop(
        lambda now: jnp.max(now[0].astype("int32")) > 0, advance, [known[node] for node in loop.starts]
    )
