"""The names that a model declares, and what to say of one that it does not."""

import re
from collections.abc import Iterable, Sequence

import sympy
from sympy import Expr

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco.statements import NAME, Statement
from jaxeco.model.expressions import TIME, symbol
from jaxeco.model.names import canonical, initial_name

_RESERVED = {"t": "time", "and": "part of conditions", "or": "part of conditions", "if": "a function"}


class Scope:
    def __init__(self, statements: Sequence[Statement] = ()) -> None:
        self._first_spellings: dict[str, str] = {}
        for statement in statements:
            for word in [statement.name, *re.findall(NAME, statement.body)]:
                self._first_spellings.setdefault(canonical(word), word)
        self._declared: dict[str, Statement] = {}
        self.states: list[str] = []

    def declare(self, statement: Statement) -> str:
        key = canonical(statement.name)
        if key in _RESERVED:
            raise InputError(
                f"'{statement.name}' is {_RESERVED[key]}, so it cannot be declared. Use another name."
            )
        if earlier := self._declared.get(key):
            mend = f"For its initial value write {statement.name}(0) = …"
            is_mixed = (earlier.kind == "rate") != (statement.kind == "rate")
            raise InputError(
                f"'{statement.name}' is given twice, here and on {earlier.line.place}. "
                + (mend if is_mixed else "Remove one, or put the second value under a [scenario].")
            )
        self._declared[key] = statement
        if statement.kind == "rate":
            self.states.append(self.spelling(statement.name))
        return self.spelling(statement.name)

    def declares(self, name: str) -> bool:
        return canonical(name) in self._declared

    def spelling(self, name: str) -> str:
        return self._first_spellings.get(canonical(name), name)

    def names(self) -> list[str]:
        return [self.spelling(key) for key in self._declared]

    def state(self, name: str) -> str:
        if self.spelling(name) not in self.states:
            raise InputError(
                f"'{excerpt(name)}' is not a state: it has no equation. {suggestion(name, self.states)}"
            )
        return self.spelling(name)

    def lookup(self, name: str) -> Expr:
        if self.declares(name):
            return symbol(self.spelling(name))
        if canonical(name) in ("t", "pi"):
            return TIME if canonical(name) == "t" else sympy.pi
        raise InputError(self._unknown(name))

    def applied(self, name: str, inside: str, functions: Iterable[str]) -> Expr | None:
        """The meaning of `name(inside)` if it is not a product."""
        if not self.declares(name):
            if canonical(name) in ("t", "pi") or self._pieces(name):
                return None
            near = suggestion(name, [*self.names(), *functions])
            mend = near if near.startswith("Did") else f"The functions are {', '.join(functions)}."
            raise InputError(f"'{excerpt(name)}' is neither declared nor a function. {mend}")
        declaration = self._declared[canonical(name)]
        follows_time = declaration.kind in ("rate", "function of time", "control")
        if inside == "t" and (follows_time or re.search(NAME, re.sub(r"\d[eE]", "", declaration.body))):
            return self.lookup(name)
        if inside == "0" and declaration.kind == "rate":
            return symbol(initial_name(self.spelling(name)))
        if inside == "t" or (follows_time and re.fullmatch(r"[\d.]+|t ?[-+].*", inside)):
            raise InputError(
                f"'{name}({inside})' could be read two ways. For a product write {name}*({inside}); "
                f"for the present value write {name}. Values at other times (delays) are not supported."
            )
        return None

    def _unknown(self, name: str) -> str:
        shown = excerpt(name)
        if name.lower() in ("nan", "inf", "infinity"):
            return f"'{shown}' is not a finite number. Give a finite value."
        if pieces := self._pieces(name):
            return f"'{shown}' is not declared. If it is a product, write {'*'.join(pieces)}."
        if name == "e":
            return "'e' is not declared. Give it a value, or write exp(x) for the exponential."
        near = suggestion(canonical(name), self._declared)
        if near.startswith("Did"):
            meant = self.spelling(near.split("'")[1])
            return f"'{shown}' is not declared. Did you mean '{meant}'? If not, add a line {shown} = …"
        return (
            f"'{shown}' is not declared. Give it a value, as in {shown} = 0.5, or an equation d{shown}/dt = …"
        )

    def _pieces(self, name: str) -> list[str] | None:
        """The fewest declared names that spell `name` when run together."""
        if len(name) > 60:
            return None
        best: dict[int, list[str]] = {0: []}
        for end in range(1, len(name) + 1):
            ways = [[*way, name[start:end]] for start, way in best.items() if self._is_known(name[start:end])]
            if ways:
                best[end] = min(ways, key=len)
        return best.get(len(name))

    def _is_known(self, name: str) -> bool:
        # Time is left out: few products hold it, and `bta` is a slip for beta sooner than b*t*a.
        return self.declares(name) or canonical(name) == "pi"
