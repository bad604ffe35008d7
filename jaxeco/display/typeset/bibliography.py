"""The works of references.toml, as citations by author and year and as entries of a list."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources


@dataclass(frozen=True)
class Work:
    author: Sequence[str]
    title: str
    year: int
    journal: str = ""
    volume: str = ""
    pages: str = ""
    edition: str = ""
    publisher: str = ""

    @property
    def surnames(self) -> str:
        names = [author.partition(",")[0] for author in self.author]
        return " and ".join(names) if len(names) < 3 else f"{names[0]} et al."

    def __str__(self) -> str:
        *most, last = self.author
        authors = f"{', '.join(most)} and {last}" if most else last
        if self.journal:
            place = ", ".join(filter(None, [f"{self.journal} {self.volume}".strip(), self.pages]))
        else:
            place = f"{self.edition} edition. " * bool(self.edition) + self.publisher
        return f"{authors} ({self.year}). {self.title}. {place}."


@cache
def works() -> dict[str, Work]:
    text = resources.files("jaxeco.display.typeset").joinpath("references.toml").read_text("utf-8")
    return {key: Work(**fields) for key, fields in tomllib.loads(text).items()}


def citation(key: str) -> str:
    return f"{works()[key].surnames}, {works()[key].year}"
