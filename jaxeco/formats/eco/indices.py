"""The indices of a model, their labels, and the entries that a statement with indices stands for."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco.lines import Line, sides
from jaxeco.formats.eco.statements import NAME, Statement
from jaxeco.model.groups import Family, entry_name
from jaxeco.model.names import canonical, find
from jaxeco.model.system import System

MAX_LABELS = 2_000
MAX_ENTRIES = 250_000

Binding = Mapping[str, str]
"""A label for each of some indices."""

_LABEL = re.compile(r"\w[\w+-]*")
_SHIFTED = re.compile(rf"({NAME})([-+][0-9]{{1,6}})?")
_FORMS = "Write index i, j = child, adult, old, or index i = 1..16."


class Indices(dict[str, tuple[str, ...]]):
    """The labels of each index."""

    def __init__(self, statements: Sequence[Statement] = ()) -> None:
        super().__init__()
        for statement in statements:
            with statement.line.error_context():
                self._declare(statement.body)

    def _declare(self, body: str) -> None:
        left, right = sides(body) or ("", "")
        names, labels = left.replace(",", " ").split(), _labels(right)
        if not names or not all(re.fullmatch(NAME, name) for name in names):
            raise InputError(f"An index needs a name and its labels. {_FORMS}")
        for name in names:
            if name in self or canonical(name) in ("t", "pi", "and", "or", "if", "sum"):
                raise InputError(f"'{name}' is taken, so it cannot be this index. Use another name.")
            self[name] = labels
        for name in self.keys() & self.labels():
            raise InputError(f"'{name}' is both an index and a label. Rename one.")

    def labels(self) -> set[str]:
        return {label for labels in self.values() for label in labels}

    def number(self, index: str, label: str) -> int:
        """What an index is in a formula: its label if all are numbers, or else its place, from 1."""
        labels = self[index]
        return int(label) if all(map(str.isdecimal, labels)) else labels.index(label) + 1

    def shifted(self, subscript: str) -> tuple[str, int] | None:
        """The index and the shift of `i` or `i-1`. None for a label."""
        match = _SHIFTED.fullmatch(subscript)
        return (match[1], int(match[2] or 0)) if match and match[1] in self else None

    def are_subscripts(self, inside: str) -> bool:
        parts = inside.replace(" ", "").split(",")
        return all(self.shifted(part) or part in self.labels() for part in parts)

    def checked(self, family: Family, subscripts: Sequence[str]) -> tuple[str, ...]:
        """The subscripts, with each label spelled as it was declared."""
        return tuple(self._checked(family, *pair) for pair in zip(subscripts, family.axes, strict=True))

    def _checked(self, family: Family, subscript: str, axis: Sequence[str]) -> str:
        if not (shifted := self.shifted(subscript)):
            if (label := find(subscript, axis)) is None:
                raise InputError(
                    f"'{excerpt(subscript)}' is neither an index nor a label of {family.name}. "
                    + suggestion(subscript, axis)
                )
            return label
        if stray := set(self[shifted[0]]) - set(axis):
            raise InputError(
                f"The index {shifted[0]} has the label '{min(stray)}', which {family.name} has not there. "
                f"Write {self.general_name(family)}."
            )
        return subscript

    def general_name(self, family: Family) -> str:
        """Such as c[i,j]."""
        chosen: list[str] = []
        for axis in family.axes:
            fitting = [index for index, labels in self.items() if labels == axis]
            chosen.append(next((index for index in fitting if index not in chosen), fitting[0]))
        return entry_name(family.name, chosen)

    def family(self, name: str, statements: Sequence[Statement]) -> Family:
        """Each axis is that of the widest index in its place, or else of the index that has those labels."""
        axes = []
        for column in zip(*(statement.subscripts for statement in statements), strict=True):
            options = [self[subscript] for subscript in column if subscript in self]
            given = {label for subscript in column for label in self.get(subscript, [subscript])}
            covering = [labels for labels in (*options, *self.values()) if given <= set(labels)]
            if not options and not covering:
                covering = [labels for labels in self.values() if given & set(labels)]
            if not options and not covering:
                raise InputError(f"'{excerpt(column[0])}' is neither an index nor a label. {_FORMS}")
            axes.append(min(covering, key=len) if covering else max(options, key=len))
        if math.prod(map(len, axes)) > MAX_ENTRIES:
            raise InputError(f"{name} has more entries than the limit of {MAX_ENTRIES:,}. Use fewer groups.")
        return Family(name, tuple(axes))

    def free(self, subscripts: Sequence[str]) -> list[str]:
        """The indices of a left side, each once."""
        for subscript in subscripts:
            if subscript not in self and (shifted := self.shifted(subscript)):
                raise InputError(f"The left side cannot shift an index. Write {shifted[0]} for {subscript}.")
        return [subscript for subscript in dict.fromkeys(subscripts) if subscript in self]

    def bindings(self, indices: Sequence[str]) -> Iterator[Binding]:
        """Every choice of labels, with the last index running fastest."""
        if math.prod(len(self[index]) for index in indices) > MAX_ENTRIES:
            raise InputError(f"This stands for more than {MAX_ENTRIES:,} statements. Use fewer indices.")
        for labels in itertools.product(*(self[index] for index in indices)):
            yield dict(zip(indices, labels, strict=True))


def index_statements(system: System) -> list[Statement]:
    texts = [each.text for each in system.source if each.kind == "index"]
    return [Statement("index", "", text.removeprefix("index "), Line("", text)) for text in texts]


def indices_of(system: System) -> Indices:
    return Indices(index_statements(system))


def _labels(text: str) -> tuple[str, ...]:
    if ends := re.fullmatch(r"([0-9]{1,9}) ?(?:\.\.\.?|…) ?([0-9]{1,9})", text):
        labels: Sequence[Any] = range(int(ends[1]), int(ends[2]) + 1)
    else:
        labels = [label.strip() for label in text.split(",")]
        for label in labels:
            if not _LABEL.fullmatch(label):
                raise InputError(
                    f"'{excerpt(label)}' is not a label: use letters, digits, _, + and -. {_FORMS}"
                )
    if not 0 < len(labels) <= MAX_LABELS:
        raise InputError(
            f"An index has from 1 to {MAX_LABELS:,} labels, and this has {len(labels):,}. {_FORMS}"
        )
    if len({canonical(str(label)) for label in labels}) < len(labels):
        raise InputError("A label is given twice. Give each group a label of its own.")
    return tuple(map(str, labels))
