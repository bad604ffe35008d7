"""The names that formulas introduce, such as k1 = gamma + mu. None looks like a name of the model."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping

from sympy import Expr

from jaxeco.model import expressions as ex
from jaxeco.model.names import canonical
from jaxeco.model.system import System

Series = tuple[str, ...]
"""The letters that a numbered run of names may have, the best first."""


def _key(name: str) -> str:
    """k1, k_1 and k[1] are all set as k₁."""
    return re.sub(r"[][,_]", "", canonical(name))


def _stem(name: str) -> str:
    return canonical(name).partition("[")[0].rstrip("0123456789_")


def subscripted(stem: str, *indices: str) -> str:
    """R_I, and R_I_child for the state I[child]."""
    return "_".join([stem, *re.findall(r"[^\W_]+", " ".join(indices))])


class Glossary:
    """`definitions` gives each name in terms of earlier ones, the parameters and the starred states."""

    def __init__(self, system: System) -> None:
        self.definitions: dict[Expr, Expr] = {}
        names = (*system.states, *system.parameters, *dict(system.definitions))
        self._model, self.stems = set(map(_key, names)), set(map(_stem, names))
        self._taken = set(self._model)
        self._letters: dict[Series, str] = {}
        self._names: dict[tuple[str | Series, Expr], Expr] = {}

    def reserve(self, names: Iterable[Expr | str], is_local: bool = False) -> None:
        """A local name belongs to one equilibrium, and another may use it in a sense of its own."""
        names = list(map(str, names))
        self._taken |= set(map(_key, names))
        self.stems |= set() if is_local else set(map(_stem, names))

    def unused(self, *choices: str) -> str:
        """The first choice that is free, or else the first with a letter after it."""
        marks = (
            "".join(m) for count in itertools.count(1) for m in itertools.product("bcdefg", repeat=count)
        )
        options = itertools.chain(choices, (f"{choices[0]}_{mark}" for mark in marks))
        return next(name for name in options if _key(name) not in self._taken)

    def new(self, *choices: str) -> Expr:
        self.reserve([name := self.unused(*choices)])
        return ex.symbol(name)

    def letter(self, series: Series) -> str:
        """One that stands before a number in no name so far, and if possible is no name by itself."""
        numbered = {re.split(r"\d", key)[0] for key in self._taken if re.search(r"\d", key)}
        options = [*series, *(series[0] * count for count in range(2, len(numbered) + 3))]
        free = [letter for letter in options if letter not in numbered]
        return next((letter for letter in free if letter in series and letter not in self._model), free[0])

    def define(self, wanted: str | Series, definition: Expr) -> Expr:
        """A name like the `wanted` one, or the next of a series. The same definition gets the same name."""
        if (wanted, definition) not in self._names:
            name = self.new(wanted) if isinstance(wanted, str) else self._next(wanted)
            self._names[wanted, definition], self.definitions[name] = name, definition
        return self._names[wanted, definition]

    def _next(self, series: Series) -> Expr:
        if series not in self._letters:
            self._letters[series] = self.letter(series)
        names = (f"{self._letters[series]}{index}" for index in itertools.count(1))
        return self.new(next(name for name in names if _key(name) not in self._taken))


def resolved(expression: Expr, definitions: Mapping[Expr, Expr], known: dict[Expr, Expr]) -> Expr:
    """With each name replaced by what it stands for, to any depth. Equal parts stay shared, in `known`."""

    def replaced(node: Expr, parts: list[Expr]) -> Expr:
        if parts:
            return node.func(*parts, evaluate=False)
        return resolved(definitions[node], definitions, known) if node in definitions else node

    return ex.fold(expression, replaced, known)


def needed(expressions: Iterable[Expr], definitions: Mapping[Expr, Expr], seen: set[Expr]) -> Iterator[Expr]:
    """The names in these, each after those that it needs. `seen` is left out, and is added to."""
    for expression in expressions:
        if expression not in seen and expression in definitions:
            seen.add(expression)
            yield from needed([definitions[expression]], definitions, seen)
            yield expression
        yield from needed(expression.args, definitions, seen)
