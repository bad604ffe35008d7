"""Turn a general formula, which holds indices, into the formula of one group."""

import math
from collections.abc import Callable, Mapping
from functools import cache

import sympy
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats.eco.indices import Binding
from jaxeco.formats.eco.scope import Scope
from jaxeco.model import expressions as ex
from jaxeco.model.groups import EVERY, Family, GroupSum, Sum, Vector, entry_name, split_name

COMPACT_ABOVE = 100
"""A sum that has more terms than this, over all groups together, is not written out."""
MAX_STEPS = 1_000_000

_SWITCHES = (*ex.COMPARISONS, ex.Least, ex.Greatest, ex.Absolute, ex.Floor)

General = tuple[Expr, Binding]


class Instantiator:
    """`is_stored` says whether all entries of a row lie in an array.

    `inlined` holds the entries of large matrices that are formulas. They are too many to be definitions,
    so each is put in where it is used.
    """

    def __init__(
        self,
        scope: Scope,
        is_stored: Callable[[Family, list[int]], bool] = lambda *_: False,
        inlined: Mapping[str, General] | None = None,
    ) -> None:
        self.scope, self.indices = scope, scope.indices
        self.is_stored, self.inlined = is_stored, inlined or {}
        self.free_indices = cache(self._free_indices)
        self.is_compact = False
        self._known: dict[tuple[object, ...], Expr] = {}
        self._open: set[str] = set()

    def __call__(self, formula: Expr, binding: Binding) -> Expr:
        if not self.indices:
            return formula
        for index in sorted(self.free_indices(formula) - binding.keys()):
            raise InputError(
                f"The index {index} is on the right side only. "
                f"Add over it with sum({index}, …), or put it on the left side too."
            )
        return self._instance(formula, binding)

    def _free_indices(self, node: Expr) -> frozenset[str]:
        if node.is_Symbol:
            shifts = map(self.indices.shifted, split_name(node.name)[1] or [node.name])
            return frozenset(shifted[0] for shifted in shifts if shifted)
        if isinstance(node, Sum):
            return self.free_indices(node.args[1]) - {node.args[0].name}
        return frozenset().union(*map(self.free_indices, node.args))

    def _instance(self, node: Expr, binding: Binding, over: str | None = None) -> Expr:
        """A vector, if it depends on the index `over`."""
        free = self.free_indices(node)
        over = over if over in free else None
        key = (node, over, *(binding[index] for index in sorted(free) if index != over))
        if key not in self._known:
            if len(self._known) > MAX_STEPS:
                raise InputError("Written out for each group, the model is too large. Name its inner sums.")
            self._known[key] = self._vector(node, binding, over) if over else self._scalar(node, binding)
        return self._known[key]

    def _scalar(self, node: Expr, binding: Binding) -> Expr:
        if node.is_Symbol:
            return self._entry(node.name, binding)
        if isinstance(node, Sum):
            return self._sum(node, binding)
        if isinstance(node, ex.If) and self._is_fixed(node.args[0]):
            condition = ex.substitute(self._instance(node.args[0], binding))
            if condition.is_Number:
                return self._instance(node.args[1 if condition else 2], binding)
        return _rebuilt(node, [self._instance(part, binding) for part in node.args])

    def _is_fixed(self, node: Expr) -> bool:
        """Whether the indices alone give its value."""
        return all(name.name in self.indices for name in node.free_symbols)

    def _entry(self, name: str, binding: Binding) -> Expr:
        if name in self.indices:
            return sympy.Integer(self.indices.number(name, binding[name]))
        stem, labels = split_name(name)[0], self._labels(name, binding)
        if labels is None:
            return sympy.S.Zero
        if (entry := entry_name(stem, labels)) not in self.inlined:
            return ex.symbol(entry)
        return self._inline(entry, *self.inlined[entry])

    def _inline(self, entry: str, formula: Expr, binding: Binding, over: str | None = None) -> Expr:
        if entry in self._open:
            raise InputError(f"The definition of {entry} is circular. Give it a value.")
        self._open.add(entry)
        value = self._instance(formula, binding, over)
        self._open.remove(entry)
        return value

    def _family(self, name: str) -> Family:
        return self.scope.families[split_name(name)[0].removesuffix("(0)")]

    def _labels(self, name: str, binding: Binding) -> list[str] | None:
        """None past an end."""
        labels = list(split_name(name)[1])
        for place, subscript in enumerate(labels):
            if shifted := self.indices.shifted(subscript):
                labels[place], axis = binding[shifted[0]], self._family(name).axes[place]
                if shifted[1]:
                    if not 0 <= (moved := axis.index(labels[place]) + shifted[1]) < len(axis):
                        return None
                    labels[place] = axis[moved]
        return labels

    def _each(self, node: Expr, binding: Binding, index: str) -> list[Expr]:
        return [self._instance(node, {**binding, index: label}) for label in self.indices[index]]

    def _sum(self, node: Sum, binding: Binding) -> Expr:
        index, summand = node.args[0].name, node.args[1]
        sums = math.prod(len(self.indices[outer]) for outer in self.free_indices(node))
        if sums == 1 or sums * len(self.indices[index]) <= COMPACT_ABOVE or self._is_fixed(summand):
            return ex.sum_of(*self._each(summand, binding, index))
        self.is_compact = True
        return self._compact_sum(summand, binding, index)

    def _compact_sum(self, summand: Expr, binding: Binding, index: str) -> Expr:
        """Terms and factors stand outside as far as they can, where solvers and R0 look for them."""
        if summand.is_Add:
            return ex.sum_of(*(self._compact_sum(term, binding, index) for term in summand.args))
        inside = [factor for factor in ex.factors(summand) if index in self.free_indices(factor)]
        outside = [self._instance(f, binding) for f in ex.factors(summand) if f not in inside]
        vector = self._instance(ex.product_of(*inside), binding, index)
        total = GroupSum(vector, sympy.Integer(len(self.indices[index])))
        return sympy.S.Zero if 0 in (vector, *outside) else ex.product_of(*outside, total)

    def _vector(self, node: Expr, binding: Binding, over: str) -> Expr:
        if node.is_Symbol and (row := self._row(node.name, binding, over)) is not None:
            return row
        # A switch that may move must be a scalar, for a solver to watch it.
        is_switch = isinstance(node, _SWITCHES) and not self._is_fixed(node)
        is_shared = self.free_indices(node) == {over}
        if is_shared or is_switch or node.is_Symbol or isinstance(node, Sum) or self._may_vanish(node):
            return Vector(*self._each(node, binding, over))
        return _rebuilt(node, [self._instance(part, binding, over) for part in node.args])

    def _may_vanish(self, node: Expr) -> bool:
        """Whether it divides by an entry past an end, so that whole terms must be dropped."""
        divisors = [factor for factor in ex.factors(node) if factor.is_Pow]
        subscripts = [s for d in divisors for name in d.free_symbols for s in split_name(name.name)[1]]
        return any(
            self.indices.shifted(subscript) and subscript not in self.indices for subscript in subscripts
        )

    def _row(self, name: str, binding: Binding, over: str) -> Expr | None:
        """A whole row or column of a matrix, if one array or one formula gives it."""
        stem, subscripts = split_name(name)
        uses = [s for s in subscripts if (self.indices.shifted(s) or [""])[0] == over]
        if uses != [over] or len(subscripts) < 2 or stem.endswith("(0)"):
            return None
        family, labels = self._family(name), self._labels(name, {**binding, over: EVERY})
        if labels is None or family.axes[labels.index(EVERY)] != self.indices[over]:
            return None
        positions = family.positions(labels)
        if self.is_stored(family, positions):
            return ex.symbol(entry_name(stem, labels))
        given = [self.inlined.get(family.entries[position]) for position in positions]
        if not all(each and given[0] and each[0] is given[0][0] for each in given):
            return None
        formula, first = self.inlined[family.entries[positions[0]]]
        for index in first:
            if [each and each[1] for each in given] == [{**first, index: x} for x in self.indices[over]]:
                return self._inline(entry_name(stem, labels), formula, first, index)
        return None


def _rebuilt(node: Expr, parts: list[Expr]) -> Expr:
    """As written, but without the terms that hold an entry past an end."""
    if tuple(parts) == node.args:
        return node
    if node.is_Add:
        return ex.sum_of(*parts)
    if node.is_Mul and 0 in parts:
        return sympy.S.Zero
    return node.func(*parts, evaluate=False)
