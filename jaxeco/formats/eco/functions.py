"""The functions of model text, and what to say of one that it does not have."""

from collections.abc import Callable

import sympy
from sympy import Expr

from jaxeco.errors import excerpt
from jaxeco.model import expressions as ex

FUNCTIONS: dict[str, tuple[Callable[..., Expr], int | None]] = {
    **{name: (getattr(sympy, name), 1) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh")},
    "ln": (sympy.log, 1),
    "log10": (ex.Log10, 1),
    "sinh": (ex.Sinh, 1),
    "cosh": (ex.Cosh, 1),
    "atan": (sympy.atan, 1),
    "abs": (ex.Absolute, 1),
    "floor": (ex.Floor, 1),
    "min": (ex.Least, None),
    "max": (ex.Greatest, None),
    "if": (ex.If, 3),
}

# A function with a like name is another function, so only an exact equivalent is ever offered.
_EQUIVALENTS = {
    "arctan": "atan(x)",
    "log2": "log(x)/log(2)",
    "lg": "log10(x)",
    "log1p": "log(1 + x)",
    "expm1": "exp(x) - 1",
    "ceil": "-floor(-x)",
    "ceiling": "-floor(-x)",
    "sign": "(x > 0) - (x < 0)",
    "sgn": "(x > 0) - (x < 0)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "1/tan(x)",
    "sech": "1/cosh(x)",
    "coth": "1/tanh(x)",
    "plogis": "1/(1 + exp(-x))",
}
OTHER_FUNCTIONS = (
    *_EQUIVALENTS,
    *("asin", "acos", "asinh", "acosh", "atanh", "atan2", "arcsin", "arccos", "sinc", "erf", "mod", "rem"),
    *("round", "pow", "power", "heaviside", "sind", "cosd", "sinpi", "cospi", "logit", "ifelse", "cumsum"),
)


def no_such_function(name: str, arguments: str = "x") -> str:
    shown, key = excerpt(name), name.lower()
    start = f"'{shown}' is neither declared nor a function."
    if key in FUNCTIONS:
        return f"{start} Write it in small letters: {key}."
    if key in _EQUIVALENTS:
        return f"{start} For {shown}(x) write {_EQUIVALENTS[key]}."
    return (
        f"{start} Define it, as in {shown}({excerpt(arguments)}) = …, or write {shown}*(…) for a product. "
        f"The functions are {', '.join(FUNCTIONS)}."
    )
