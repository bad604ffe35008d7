"""What reading a model has to say: all of its errors together, and each judgement that it took."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.lines import Line

MOST_ERRORS = 10
MOST_CASES = 12


class Messages:
    def __init__(self) -> None:
        self.errors: dict[str, None] = {}
        self._notes: dict[str, dict[str, None]] = {}

    @contextmanager
    def collecting(self, line: Line | None = None) -> Iterator[None]:
        """An error in this block is kept, and reading goes on after the block."""
        try:
            if line is None:
                yield
            else:
                with line.error_context():
                    yield
        except InputError as error:
            self.errors[str(error)] = None

    def refuse(self, line: Line, message: str) -> None:
        with self.collecting(line):
            raise InputError(message)

    def raise_errors(self) -> None:
        if not self.errors:
            return
        errors = sorted(self.errors, key=_line_number)
        more = ["There are more errors."] * (len(errors) > MOST_ERRORS)
        raise InputError("\n".join([*errors[:MOST_ERRORS], *more]))

    def note(self, sentence: str, case: str = "") -> None:
        """The cases of one sentence are listed after it."""
        self._notes.setdefault(sentence, {}).update({excerpt(case, 120): None} if case else {})

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{sentence}: {listing(list(cases), '; ')}." if cases else f"{sentence}."
            for sentence, cases in self._notes.items()
        )


def listing(cases: list[str], separator: str = ", ", most: int = MOST_CASES) -> str:
    return separator.join(cases[:most]) + f" and {len(cases) - most} more" * (len(cases) > most)


def _line_number(error: str) -> float:
    found = re.match(r"line (\d+)", error)
    return int(found[1]) if found else float("inf")
