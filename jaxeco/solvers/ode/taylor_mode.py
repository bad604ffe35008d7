"""Taylor-mode automatic differentiation: the power series of any JAX function (Bettencourt et al. 2019).

`jax.experimental.jet` must start again for each further order of a solution, and lacks rules for common
functions such as tan. Here a function with no rule of its own gets its series from JAX's derivative of it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Literal

from jaxeco.errors import InputError
from jaxeco.solvers.ode.base import VectorField
from jaxeco.solvers.ode.power_series import Series, integral, polynomial, product, quotient, times

# fmt: off
LINEAR = {
    "add", "add_any", "sub", "neg", "reduce_sum", "cumsum", "convert_element_type", "copy", "select_n",
    "broadcast_in_dim", "reshape", "squeeze", "transpose", "rev", "pad", "tile", "concatenate", "split",
    "stack", "unstack", "slice", "gather", "dynamic_slice", "dynamic_update_slice", "scatter", "scatter-add",
}
"""Linear in their floating-point arguments, taken together."""
# fmt: on
PIECEWISE_CONSTANT = {"stop_gradient", "sign", "floor", "ceil", "round"}


def solution_series(f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> Series:
    """The solution of u' = f(t, u), in the fraction of the step."""
    rise = Series(lambda k: times(h, rate[k] if k else slope))
    solution = integral(u, lambda: rise).stored()
    [rate] = _Interpreter().call(f, [polynomial(t, h), solution])
    return solution


class _Interpreter:
    """Evaluates traced code on values that are series, or arrays where they do not move."""

    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}

    def call(self, function: Callable[..., Any], inputs: Sequence[Any]) -> list[Series]:
        program = jax.make_jaxpr(function)(*map(_start, inputs))
        return list(map(_as_series, self._run(program, inputs)))

    def _run(self, program: Any, inputs: Sequence[Any]) -> list[Any]:
        code = getattr(program, "jaxpr", program)
        given = [*getattr(program, "consts", ()), *inputs]
        values = dict(zip([*code.constvars, *code.invars], given, strict=True))

        def read(variables: Sequence[Any]) -> list[Any]:
            return [each.val if isinstance(each, Literal) else values[each] for each in variables]

        for equation in code.eqns:
            arguments = read(equation.invars)
            # The derivative of exp(x) holds exp(x) again, and must find the same series.
            key = (equation.primitive, tuple(equation.params.items()), *map(id, arguments))
            if key not in self._known:
                self._known[key] = (self._apply(equation, arguments), arguments)
            values.update(zip(equation.outvars, self._known[key][0], strict=True))
        return read(code.outvars)

    def _apply(self, equation: Any, inputs: list[Any]) -> list[Any]:
        name, apply = equation.primitive.name, partial(_bind, equation)
        starts = list(map(_start, inputs))
        is_float = any(jnp.issubdtype(out.aval.dtype, jnp.inexact) for out in equation.outvars)
        if not any(isinstance(x, Series) for x in inputs) or not is_float or name in PIECEWISE_CONSTANT:
            return apply(*starts)
        if name in ("while", "scan", "cond", "custom_linear_solve"):
            raise InputError(
                f"jaxeco.Taylor cannot expand the `{name}` in this vector field. "
                "Write it with jnp.where and array operations, or use another solver."
            )
        if inner := equation.params.get("jaxpr") or equation.params.get("call_jaxpr"):
            return self._run(inner, inputs)
        series = list(map(_as_series, inputs))
        if name in LINEAR:
            terms = Series(lambda k: apply(*(_term(x, k) for x in inputs)) if k else apply(*starts))
            return [
                Series(partial(lambda i, k: terms[k][i], i)) if _is_float(x) else x
                for i, x in enumerate(terms[0])
            ]
        if name in ("mul", "dot_general"):
            return [product(series[0], series[1], lambda a, b: apply(a, b)[0])]
        if name == "div":
            return [quotient(*series)]
        return self._by_chain_rule(apply, inputs)

    def _by_chain_rule(self, apply: Callable[..., Any], inputs: list[Any]) -> list[Any]:
        moving = [place for place, x in enumerate(inputs) if isinstance(x, Series)]

        def speeds(*arguments: Any) -> Any:
            def of_moving(*values: Any) -> Any:
                changed = dict(enumerate(arguments[: len(inputs)])) | dict(zip(moving, values, strict=True))
                return apply(*changed.values())

            return jax.jvp(of_moving, [arguments[place] for place in moving], list(arguments[len(inputs) :]))[
                1
            ]

        late = Series(
            lambda _: self.call(speeds, [*inputs, *(self._speed(inputs[place]) for place in moving)])
        )
        return [
            integral(x, partial(lambda i: late[0][i], i)).stored() if _is_float(x) else x
            for i, x in enumerate(apply(*map(_start, inputs)))
        ]

    def _speed(self, series: Series) -> Series:
        def term(k: int) -> Any:
            return (k + 1.0) * _term(series, k + 1)

        return self._known.setdefault(series, Series(term))


def _bind(equation: Any, *arguments: Any) -> list[Array]:
    found = equation.primitive.bind(*arguments, **equation.params)
    return found if equation.primitive.multiple_results else [found]


def _is_float(value: Any) -> bool:
    return jnp.issubdtype(jnp.result_type(value), jnp.inexact)


def _as_series(value: Any) -> Series:
    return value if isinstance(value, Series) else polynomial(value)


def _start(value: Any) -> Any:
    return value[0] if isinstance(value, Series) else value


def _term(value: Any, power: int) -> Any:
    """A coefficient after the first. Indices and flags stay as they are."""
    term = _as_series(value)[power]
    return term if term is not None else jnp.zeros_like(_start(value)) if _is_float(_start(value)) else value
