"""Names that hold one value for each group, and sums over many groups.

A model with groups still has one state, one rate and one name such as `S[child]` for each group, so that
analyses need not know of them. Only what grows with the square of their number stays compact: a sum over
a row of a matrix is one `GroupSum`, whose summand holds a whole `Vector` where a scalar would stand.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from sympy import Expr

from jaxeco.model import expressions as ex

STATES = "y'"
"""The key of the states among the arrays. No parameter can have this name."""
EVERY = ":"
"""In the place of a label, as in `c[3,:]`, this makes a symbol stand for a whole row or column."""


@dataclass(frozen=True)
class Family:
    """All entries of one name, such as `c` or `S(0)`. `axes` holds the labels of each of its indices."""

    name: str
    axes: tuple[tuple[str, ...], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def entries(self) -> tuple[str, ...]:
        """Their names, with the last index running fastest."""
        return tuple(entry_name(self.name, labels) for labels in itertools.product(*self.axes))

    @cached_property
    def _places(self) -> list[dict[str, int]]:
        return [{label: place for place, label in enumerate(axis)} for axis in self.axes]

    def positions(self, labels: Sequence[str]) -> list[int]:
        """In `entries`: of one entry, or of a row."""
        found = [0]
        for label, places in zip(labels, self._places, strict=True):
            chosen = list(places.values()) if label == EVERY else [places[label]]
            found = [start * len(places) + place for start in found for place in chosen]
        return found


def entry_name(family: str, labels: Sequence[str]) -> str:
    stem = family.removesuffix("(0)")
    return f"{stem}[{','.join(labels)}]{family[len(stem) :]}" if labels else family


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """The family and the labels: `S[old](0)` gives `S(0)` and `old`. A plain name has no labels."""
    stem, bracket, rest = name.partition("[")
    labels, _, suffix = rest.partition("]")
    return stem + suffix, tuple(labels.split(",")) if bracket else ()


def by_family(names: Iterable[str]) -> dict[str, list[int]]:
    """The places of the names of each family. A name without groups is a family of one."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(split_name(name)[0], []).append(place)
    return places


class Sum(Expr):
    """Of an index and a summand, as typed in a general formula."""

    is_commutative = True
    is_number = False

    def __new__(cls, index: Expr, summand: Expr, evaluate: bool = False) -> Any:
        return Expr.__new__(cls, index, summand)


class _Compact(Expr):
    is_commutative = True
    is_number = False

    def __new__(cls, *args: Expr, evaluate: bool = True) -> Any:
        return Expr.__new__(cls, *args)

    @cached_property
    def _symbols(self) -> frozenset[Expr]:
        return frozenset().union(*(part.free_symbols for part in self.args))

    @property
    def free_symbols(self) -> set[Expr]:
        return set(self._symbols)

    def _eval_is_extended_real(self) -> bool:
        return True


class Vector(_Compact):
    """One value for each term of the `GroupSum` around it. Operations on it act entry by entry."""

    def _eval_derivative(self, variable: Expr) -> Expr:
        return Vector(*(part.diff(variable) for part in self.args))


class GroupSum(_Compact):
    """The sum of a summand's entries, of which the second argument gives the number."""

    def __new__(cls, summand: Expr, count: Expr, evaluate: bool = True) -> Any:
        return count * summand if evaluate and not is_vector(summand) else Expr.__new__(cls, summand, count)

    def _eval_derivative(self, variable: Expr) -> Expr:
        return GroupSum(self.args[0].diff(variable), self.args[1])


def is_vector(node: Expr) -> bool:
    if node.is_Symbol:
        return EVERY in node.name
    return isinstance(node, Vector) or (not isinstance(node, GroupSum) and any(map(is_vector, node.args)))


def written_out(
    expression: Expr, families: tuple[Family, ...], known: dict[Expr, Expr] | None = None
) -> Expr:
    """The expression as written, with each `GroupSum` as an ordinary sum of scalars."""

    def rebuilt(node: Expr, parts: list[Expr]) -> Expr:
        if isinstance(node, GroupSum):
            return ex.sum_of(*(_entry(parts[0], place, families) for place in range(int(parts[1]))))
        return node if tuple(parts) == node.args else node.func(*parts, evaluate=False)

    return ex.fold(expression, rebuilt, {} if known is None else known)


def _entry(node: Expr, place: int, families: tuple[Family, ...]) -> Expr:
    if isinstance(node, Vector):
        return node.args[place]
    if not is_vector(node):
        return node
    if node.is_Symbol:
        return _row(node.name, families)[place]
    return node.func(*(_entry(part, place, families) for part in node.args), evaluate=False)


@cache
def _row(name: str, families: tuple[Family, ...]) -> list[Expr]:
    stem, labels = split_name(name)
    family = next(family for family in families if family.name == stem)
    return [ex.symbol(family.entries[position]) for position in family.positions(labels)]


@dataclass(frozen=True)
class Layout:
    """Which names are entries of arrays: the states, and the parameters of these families."""

    states: tuple[str, ...]
    families: tuple[Family, ...]

    @cached_property
    def _states(self) -> dict[str, int]:
        return {state: place for place, state in enumerate(self.states)}

    @cached_property
    def _families(self) -> dict[str, Family]:
        return {family.name: family for family in self.families}

    def locate(self, name: str) -> tuple[str, list[int]] | None:
        """The array that holds an entry or a row, and its positions there."""
        if name in self._states:
            return STATES, [self._states[name]]
        family, labels = split_name(name)
        return (family, self._families[family].positions(labels)) if family in self._families else None
