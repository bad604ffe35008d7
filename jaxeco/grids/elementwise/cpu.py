"""A graph on a CPU, with thousands of operations in each pass over the lanes.

XLA gives each value that is used twice a pass of its own, and stores it. On a CPU it makes no fusion with
several results. But a `reduce_window` may have several, and applies any function of scalars to each window.
With windows of one lane, LLVM vectorises that function and keeps its values in registers.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from jax import Array, lax

from jaxeco.grids.elementwise.graph import Node, Values, evaluate, needed, one_by_one
from jaxeco.grids.elementwise.tracing import Unsupported

OPTIONS = {"xla_disable_hlo_passes": "small-while-loop-hoisting"}
"""That pass would inline the whole loop. LLVM could then not tell the buffers apart, nor vectorise."""
LARGEST_PASS = 1900
"""XLA cuts a function of over 2000 operations into parts that can repeat each other exponentially often."""
SMALLEST_PASS, MOST_RESULTS = 1000, 60
"""Beyond these, handing values on to the next pass costs more than fusing saves."""
MOST_OPERANDS = 110
"""A pass with many more is several times slower."""
OPERATIONS = {lax.integer_pow_p: 10, lax.logistic_p: 5}
"""How many JAX may write for one."""


def run(targets: Sequence[Node], known: Values, lanes: int) -> list[Array]:
    return evaluate(targets, known, partial(_in_passes, lanes=lanes))


def _in_passes(targets: Sequence[Node], known: Values, lanes: int) -> list[Array]:
    values = dict(known)
    # All are planned first, so that a graph that does not fit is refused before any is traced.
    for wanted in list(_results_of_passes(targets, known)):
        values |= _in_one_pass(wanted, values, lanes)
    return one_by_one(targets, values, (lanes,))


def _results_of_passes(targets: Sequence[Node], known: Values) -> Iterator[list[Node]]:
    nodes = [node for node in needed(targets, known.__contains__) if node.value is None]
    last_user = {arg: node for node in nodes for arg in node.args} | dict.fromkeys(targets)
    while nodes:
        length, results = _longest_pass(nodes, last_user)
        if length < min(len(nodes), SMALLEST_PASS):
            raise Unsupported("too many values are in use at once")
        nodes = nodes[length:]
        yield results


def _longest_pass(nodes: list[Node], last_user: dict[Node, Node | None]) -> tuple[int, list[Node]]:
    """How many of the nodes fit in one pass, and those of them that are used after it."""
    seen, results, inputs, size, longest = set[Node](), dict[Node, None](), 0, 0, (0, list[Node]())
    for length, node in enumerate(nodes, 1):
        new = set(node.args) - seen
        seen |= {node, *new}
        inputs += sum(arg.value is None for arg in new)
        size += len(new) + OPERATIONS.get(node.primitive, 1)
        if size > LARGEST_PASS or inputs > MOST_OPERANDS:
            break
        results[node] = None
        for arg in node.args:
            if last_user[arg] is node:
                results.pop(arg, None)
        if len(results) <= MOST_RESULTS:
            longest = length, list(results)
    return longest


def _in_one_pass(wanted: list[Node], known: Values, lanes: int) -> Values:
    used = (arg for node in needed(wanted, known.__contains__) for arg in node.args)
    inputs = [node for node in dict.fromkeys(used) if node in known]
    # Each operand has a result of its own type, so each wanted node takes the place of an input or a filler.
    operands, free, places = [known[node] for node in inputs], defaultdict(list), []
    for place, node in enumerate(inputs):
        free[node.dtype].append(place)
    for node in wanted:
        if not free[node.dtype]:
            free[node.dtype].append(len(operands))
            operands.append(lax.full((lanes,), 0, node.dtype))
        places.append(free[node.dtype].pop())

    def in_one_lane(_: list[Array], scalars: list[Array]) -> list[Array]:
        found = one_by_one(wanted, dict(zip(inputs, scalars, strict=False)), ())
        placed = dict(zip(places, found, strict=True))
        return [placed.get(place, scalar) for place, scalar in enumerate(scalars)]

    unused = [np.zeros((), operand.dtype) for operand in operands]
    results = lax.reduce_window(operands, unused, in_one_lane, (1,), (1,), "VALID")
    return {node: results[place] for node, place in zip(wanted, places, strict=True)}
