"""The names that a model declares, and what to say of one that it does not."""

import re
from collections.abc import Iterable, Sequence

import sympy
from sympy import Expr

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco.indices import Indices
from jaxeco.formats.eco.statements import NAME, Statement
from jaxeco.model.expressions import TIME, symbol
from jaxeco.model.groups import Family, entry_name, split_name
from jaxeco.model.names import canonical, initial_name

_RESERVED = {"t": "time", "and": "part of conditions", "or": "part of conditions", "if": "a function"}


class Scope:
    def __init__(self, statements: Sequence[Statement] = ()) -> None:
        self._first_spellings: dict[str, str] = {}
        for statement in statements:
            for word in [statement.name, *re.findall(NAME, re.sub('"[^"]*"', "", statement.body))]:
                self._first_spellings.setdefault(canonical(word), word)
        self._declared: dict[str, Statement] = {}
        self.states: list[str] = []
        """Without their labels."""
        self.indices = Indices([statement for statement in statements if statement.kind == "index"])
        self.families: dict[str, Family] = {}

    def declare(self, statement: Statement) -> str:
        key = canonical(statement.name)
        if key in _RESERVED:
            raise InputError(
                f"'{statement.name}' is {_RESERVED[key]}, so it cannot be declared. Use another name."
            )
        if statement.name in self.indices:
            raise InputError(f"'{statement.name}' is an index, so it cannot be declared. Use another name.")
        earlier = self._declared.get(key)
        if earlier and len(earlier.subscripts) != len(statement.subscripts):
            raise InputError(
                f"'{statement.target}' does not match '{earlier.target}' on {earlier.line.place}. "
                "Give both the same number of indices, or use another name."
            )
        if earlier and statement.subscripts and (earlier.kind == "rate") == (statement.kind == "rate"):
            return self.spelling(statement.name)
        if earlier:
            mend = f"For its initial value write {statement.target}(0) = …"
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

    def family(self, name: str, subscripts: Sequence[str]) -> Family | None:
        """That of a declared name, if it has groups. The subscripts must suit it."""
        family = self.families.get(self.spelling(name))
        if family is None and subscripts:
            raise InputError(
                f"{name} has no groups. Remove [{','.join(subscripts)}], or give it a value for each group."
            )
        if family is not None and len(subscripts) != len(family.axes):
            general = self.indices.general_name(family)
            raise InputError(
                f"{name} has a value for each group. Write {general}, or name one entry, as in "
                f"{family.entries[0]}. To add them up, use sum."
            )
        return family

    def is_entry(self, name: str, inside: str) -> bool:
        """Whether name[inside] has subscripts. If not, it is a product."""
        return self.spelling(name) in self.families or self.indices.are_subscripts(inside)

    def lookup(self, text: str) -> Expr:
        """An index stands for its number, and an entry keeps its indices until it is written out."""
        name, subscripts = split_name(text.replace(" ", ""))
        if self.declares(name):
            family = self.family(name, subscripts)
            return symbol(
                entry_name(self.spelling(name), self.indices.checked(family, subscripts) if family else ())
            )
        if name in self.indices and not subscripts:
            return symbol(name)
        if canonical(name) in ("t", "pi"):
            return TIME if canonical(name) == "t" else sympy.pi
        raise InputError(self._unknown(name))

    def applied(self, text: str, inside: str, functions: Iterable[str]) -> Expr | None:
        """The meaning of `name(inside)` if it is not a product."""
        name = split_name(text)[0]
        if not self.declares(name):
            if canonical(name) in ("t", "pi") or name in self.indices or self._pieces(name):
                return None
            near = suggestion(name, [*self.names(), *functions])
            mend = near if near.startswith("Did") else f"The functions are {', '.join(functions)}."
            raise InputError(f"'{excerpt(name)}' is neither declared nor a function. {mend}")
        declaration = self._declared[canonical(name)]
        follows_time = declaration.kind in ("rate", "function of time", "control")
        if inside == "t" and (follows_time or re.search(NAME, re.sub(r"\d[eE]", "", declaration.body))):
            return self.lookup(text)
        if inside == "0" and declaration.kind == "rate":
            return symbol(initial_name(self.lookup(text).name))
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
