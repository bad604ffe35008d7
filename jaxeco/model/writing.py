"""Expressions as model text, for people to read."""

import sympy
from sympy import Expr
from sympy.printing.str import StrPrinter

from jaxeco.model import expressions as ex

_FUNCTIONS = {ex.Least: "min", ex.Greatest: "max", ex.Absolute: "abs", ex.If: "if"}
_COMPARISONS = {ex.Less: "<", ex.LessEqual: "<=", ex.Equal: "=="}


class _Printer(StrPrinter):
    def _print_Function(self, node: Expr) -> str:
        if node.func in _COMPARISONS:
            return f"({self.stringify(node.args, f' {_COMPARISONS[node.func]} ')})"
        return f"{_FUNCTIONS.get(node.func, node.func.__name__)}({self.stringify(node.args, ', ')})"


def as_text(expression: Expr) -> str:
    """Long fractions are shown as decimals of eight digits."""
    numbers = expression.atoms(sympy.Rational)
    long = {n: sympy.Float(n, 8) for n in numbers if n.q > 9 or abs(n.p) > 10**12}
    return _Printer({"full_prec": False}).doprint(expression.xreplace(long)).replace("**", "^")
