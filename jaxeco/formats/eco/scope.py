"""The names that a model declares, and what to say of one that it does not."""

import re
from collections.abc import Sequence

import sympy
from sympy import Expr

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco.functions import no_such_function
from jaxeco.formats.eco.indices import Indices
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.statements import NAME, Statement
from jaxeco.model.expressions import TIME, symbol
from jaxeco.model.groups import Family, entry_name, split_name
from jaxeco.model.names import canonical, initial_name

_RESERVED = {"t": "time", "and": "part of conditions", "or": "part of conditions", "if": "a function"}


class Scope:
    def __init__(self, statements: Sequence[Statement] = (), messages: Messages | None = None) -> None:
        self.messages = messages or Messages()
        self._first_spellings: dict[str, str] = {}
        for statement in statements:
            for word in [statement.name, *re.findall(NAME, re.sub('"[^"]*"', "", statement.body))]:
                self._first_spellings.setdefault(canonical(word), word)
        self._declared: dict[str, Statement] = {}
        self.states: list[str] = []
        """Without their labels."""
        self.indices = Indices([statement for statement in statements if statement.kind == "index"])
        self.families: dict[str, Family] = {}
        self.stand_ins: set[str] = set()
        """The names that the text uses and gives no value."""
        self.bodies: dict[str, tuple[list[Expr], Expr] | None] = {}
        """The variables and formula of each function that was parsed. None while it is being parsed."""
        self._sources: dict[str, frozenset[str]] = {}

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

    def function(self, name: str) -> Statement | None:
        found = self._declared.get(canonical(name))
        return found if found and found.kind == "function" else None

    def sources(self, name: str) -> frozenset[str]:
        """The names that a definition or function is made from, also through others."""
        if (key := canonical(name)) not in self._sources:
            found, waiting = set[str](), [key]
            while waiting:
                new = self._uses(waiting.pop()) - found
                found |= new
                waiting += new
            self._sources[key] = frozenset(found)
        return self._sources[key]

    def _uses(self, key: str) -> set[str]:
        found = self._declared.get(key)
        if found is None or found.kind in ("rate", "control"):
            return set()
        words = re.findall(NAME, re.sub(r'"[^"]*"|(?<=[\d.])[eE](?=[-+]?\d)', " ", found.body))
        return set(map(canonical, words)) - set(map(canonical, found.arguments))

    def varies(self, name: str) -> bool:
        """Whether it is a state, or is made from one."""
        return any(self.spelling(each) in self.states for each in (name, *self.sources(name)))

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

    def applied(self, text: str, inside: str) -> Expr | None:
        """The meaning of `name(inside)` if it is not a product."""
        name = split_name(text)[0]
        if not self.declares(name):
            if canonical(name) in ("t", "pi") or name in self.indices:
                return None
            raise InputError(no_such_function(name))
        declaration = self._declared[canonical(name)]
        follows_time = declaration.kind in ("rate", "function of time", "control")
        if inside == "t" and (follows_time or self.sources(name)):
            return self.lookup(text)
        if inside == "0" and declaration.kind == "rate":
            return symbol(initial_name(self.lookup(text).name))
        is_shifted = re.fullmatch(r"t ?[-+].*", inside) and (follows_time or self.varies(name))
        if inside == "t" or is_shifted or (follows_time and re.fullmatch(r"[\d.]+", inside)):
            raise InputError(
                f"'{name}({inside})' could be read two ways. For a product write {name}*({inside}); "
                f"for the present value write {name}. Values at other times (delays) are not supported."
            )
        is_called = declaration.kind not in ("rate", "control") and self._is_called(name, inside)
        return self.lookup(text) if is_called else None

    def _is_called(self, name: str, inside: str) -> bool:
        """Whether a definition or parameter before a bracket is a function of what is in it."""
        parts = re.split(r" ?, ?(?![^\[]*\])", re.sub(r"\( ?t ?\)", "", inside).strip())
        given = {canonical(split_name(part)[0]) for part in parts}
        sources, shown = self.sources(name), f"{name}({inside})"
        states = {source for source in sources if self.spelling(source) in self.states}
        are_names = all(key == "t" or self.declares(key) for key in given)
        own = self._uses(canonical(name)) | {"t"}
        if are_names and sources and (given <= own or given - {"t"} == states or states < given):
            if any("[" in part for part in parts) and not self._has_same_entries(name, parts):
                raise InputError(_two_ways(name, inside))
            self.messages.note("Read as the definition of that name, not as a product", shown)
            return True
        used = {key for key in map(canonical, re.findall(NAME, inside)) if self.spelling(key) in self.states}
        is_sum = re.search(r"[\w)] ?[-+]", inside)
        if states and not is_sum and (used or re.fullmatch(r"[\d.]+", inside)) and (are_names or used <= own):
            raise InputError(_two_ways(name, inside))
        if (
            (used and are_names)
            or (used and used == states & own)
            or ("t" in own & sources and "t" in inside)
        ):
            self.messages.note("Read as products, not as functions", shown)
        return False

    def _has_same_entries(self, name: str, parts: list[str]) -> bool:
        body = self._declared[canonical(name)].body.replace(" ", "")
        return all(part.replace(" ", "") in body for part in parts)

    def _unknown(self, name: str) -> str:
        if name.lower() in ("nan", "inf", "infinity"):
            return f"'{name}' is not a finite number. Give a finite value."
        near = f" {suggestion(name, self.names())}" if self._declared else ""
        return f"'{excerpt(name)}' is not declared.{near}"


def _two_ways(name: str, inside: str) -> str:
    return (
        f"'{name}({inside})' could be read two ways. For a product write {name}*({inside}). "
        f"For a function, give it an argument where it is defined: {name}(u) = …"
    )
