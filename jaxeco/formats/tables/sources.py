"""Where in a table each quantity stands: in a column, or in the rows of a column that have a label."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.tables import groups, headers
from jaxeco.formats.tables.cells import number_readings
from jaxeco.formats.tables.columns import Sheet


class Source(NamedTuple):
    """The values in `column`; in a long table only those that have `label` in the column `labels`."""

    column: int
    labels: int | None = None
    label: str = ""

    def rows(self, sheet: Sheet) -> list[int]:
        if self.labels is None:
            return list(range(len(sheet.rows)))
        return [row for row, text in enumerate(sheet.texts(self.labels)) if text == self.label]

    def name(self, sheet: Sheet) -> str:
        return sheet.header[self.column] + (f":{self.label}" if self.labels is not None else "")


def find_sources(
    sheet: Sheet, clock: Sequence[int], wanted: Mapping[str, str | None], is_wide: bool, example: str
) -> dict[str, Source]:
    finder = _Finder(sheet, clock, list(wanted))
    found = {key: finder.named(key, name) for key, name in wanted.items() if name is not None}
    found = found or finder.by_columns() or finder.by_groups() or finder.by_labels()
    if not found and is_wide and len(wanted) == 1:
        found = {next(iter(wanted)): Source(len(sheet.header) - 1)}
        sheet.note(f"The values are taken to be those of {next(iter(wanted))}.")
    if not found:
        raise finder.no_match(example)
    if taken := {key: source for key, source in found.items() if source.labels is not None}:
        key, (column, labels, label) = next(iter(taken.items()))
        likewise = f", and likewise for {excerpt(', '.join(list(taken)[1:]), 100)}" * (len(taken) > 1)
        sheet.note(
            f"{excerpt(key)} is read from {sheet.title(column)} in the rows where "
            f"{sheet.title(labels or 0)} is '{excerpt(label)}'{likewise}."
        )
        used = {source.label for source in taken.values()}
        left = sheet.part(row for row, text in enumerate(sheet.texts(labels or 0)) if text not in used)
        if left.rows:
            sheet.note(f"Rows that are not used have {groups.listed(left, labels or 0)} there.")
    return found


class _Finder:
    def __init__(self, sheet: Sheet, clock: Sequence[int], keys: list[str]) -> None:
        self.sheet, self.clock, self.keys = sheet, clock, keys
        self.others = [column for column in range(len(sheet.header)) if column not in clock]
        self.labels = {
            column: set(sheet.texts(column))
            for column in self.others
            if groups.is_text(sheet, column) or headers.names_groups(sheet.header[column])
        }

    def named(self, key: str, name: str) -> Source:
        """`name` is a column, a label, or both as in count:hare."""
        if (column := self.sheet.find(name, exactly=True)) is None and (found := self._labelled(name, True)):
            return Source(self._value_column(found[0], key), *found)
        if column is not None or (column := self.sheet.find(name)) is not None:
            return Source(column, *self._own_rows(key) or ())
        if found := self._labelled(name):
            return Source(self._value_column(found[0], key), *found)
        title, _, label = name.partition(":")
        if (column := self.sheet.find(title)) is not None and (found := self._labelled(label)):
            return Source(column, *found)
        known = [
            *filter(None, self.sheet.header),
            *(x for each in self.labels.values() for x in sorted(each)[:300]),
        ]
        mend = suggestion(name, [excerpt(each, 40) for each in known if each])
        raise InputError(f"There is no column '{excerpt(name)}'. {mend}")

    def by_columns(self) -> dict[str, Source]:
        found = {key: self.sheet.find(key, self.others, exactly=True) for key in self.keys}
        left = [column for column in self.others if column not in found.values()]
        for key in self.keys:
            if found[key] is None and self._is_distinct(key):
                found[key] = self.sheet.find(key, left)
        return {key: Source(column) for key, column in found.items() if column is not None}

    def by_groups(self) -> dict[str, Source]:
        """I[child] is the column I in the rows of child."""
        found = {}
        for key in self.keys:
            if not (parts := re.fullmatch(r"(.+)\[(.+)\]", key)):
                continue
            column = self.sheet.find(parts[1], self.others, exactly=True)
            if column is not None and (rows := self._labelled(parts[2])):
                found[key] = Source(column, *rows)
        return found

    def by_labels(self) -> dict[str, Source]:
        found = {key: self._labelled(key, not self._is_distinct(key)) for key in self.keys}
        return {key: Source(self._value_column(rows[0], key), *rows) for key, rows in found.items() if rows}

    def no_match(self, state: str) -> InputError:
        titles = [self.sheet.title(column) for column in self._numeric()] or ["COLUMN"]
        long = [
            column for column in groups.grouping_columns(self.sheet, self.clock, ()) if column in self.labels
        ]
        labels = "".join(f" {self.sheet.title(c)} has {groups.listed(self.sheet, c)}." for c in long[:1])
        example = titles[0] + "".join(f":{excerpt(max(self.labels[c]))}" for c in long[:1])
        return InputError(
            f"No column is named after a state. The columns are "
            f"{excerpt(', '.join(filter(None, self.sheet.header)), 200)}, and the states are "
            f"{excerpt(', '.join(self.keys), 200)}.{labels} Match them as in "
            f"--observe '{state}={example}', or with observe= in Python."
        )

    def _is_distinct(self, key: str) -> bool:
        return list(map(headers.loose, self.keys)).count(headers.loose(key)) == 1

    def _labelled(self, name: str, exactly: bool = False) -> tuple[int, str] | None:
        """The column in which `name` is a label, and its spelling there."""
        found = [
            (column, groups.label_named(labels, name, exactly)) for column, labels in self.labels.items()
        ]
        places = [(column, label) for column, label in found if label is not None]
        if len({tuple(Source(0, *place).rows(self.sheet)) for place in places[:5]}) > 1:
            titles = [self.sheet.title(column) for column, _ in places]
            raise InputError(
                f"'{excerpt(name)}' is a label in both {titles[0]} and {titles[1]}. Keep only the rows that "
                f"are meant.{self.sheet.offer(f'--where {titles[0]}=VALUE')}"
            )
        return places[0] if places else None

    def _own_rows(self, key: str) -> tuple[int, str] | None:
        """The rows that are labelled with the quantity or its group, if that is no accident."""
        group = re.search(r"\[([^\[\]]+)\]", key)
        found = self._labelled(key, not self._is_distinct(key)) or (
            self._labelled(group[1]) if group else None
        )
        if not found or len(labels := self.labels[found[0]]) == 1:
            return None
        count = sum(groups.label_named(labels, other) is not None for other in self.keys)
        return found if group or count > 1 or headers.names_variables(self.sheet.header[found[0]]) else None

    def _numeric(self) -> list[int]:
        return [
            column
            for column in self.others
            if column not in self.labels and any(map(number_readings, self.sheet.cells(column)))
        ]

    def _value_column(self, labels: int, key: str) -> int:
        sheet, numeric = self.sheet, self._numeric()
        values = [column for column in numeric if headers.names_values(sheet.header[column])]
        if len(numeric) > 1:
            parting = groups.grouping_columns(sheet, self.clock, values)
            numeric = [
                column
                for column in numeric
                if (name := sheet.header[column]) and column not in parting
                if not (headers.names_row_numbers(name) or headers.time_kind(name))
            ]
        if len(numeric) == 1:
            return numeric[0]
        titles = " or ".join(map(sheet.title, numeric[:6]))
        if not numeric:
            raise InputError(f"No column holds numbers for the labels in {sheet.title(labels)}. Add one.")
        offer = sheet.offer(f"--observe '{excerpt(key)}={sheet.title(numeric[0])}:LABEL'")
        raise InputError(
            f"The values for the labels in {sheet.title(labels)} could be in {titles}. Keep only one.{offer}"
        )
