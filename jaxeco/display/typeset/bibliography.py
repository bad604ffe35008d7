"""The works of references.toml, as citations by author and year and as entries of a list."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from importlib import resources

_IN_ASCII = str.maketrans({"–": "--", "₀": "$_0$", "é": r"{\'e}"})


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
    doi: str = ""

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
            place = f"Volume {self.volume}. " * bool(self.volume)
            place += f"{self.edition} edition. " * bool(self.edition) + self.publisher
        return f"{authors} ({self.year}). {self.title}. {place}."


@cache
def works() -> dict[str, Work]:
    text = resources.files("jaxeco.display.typeset").joinpath("references.toml").read_text("utf-8")
    return {key: Work(**fields) for key, fields in tomllib.loads(text).items()}


def citation(key: str) -> str:
    return f"{works()[key].surnames}, {works()[key].year}"


def as_bibtex(keys: Iterable[str]) -> str:
    return "\n".join(_entry(key, works()[key]) for key in keys)


def _entry(key: str, work: Work) -> str:
    fields = asdict(work) | {"author": " and ".join(work.author)}
    if work.journal:
        # Styles put an article's title in small letters, which would take the capitals from names.
        fields["title"] = re.sub(r"(?<=[ –])[A-Z][\w]*", r"{\g<0>}", work.title)
    lines = [f"  {name} = {{{str(value).translate(_IN_ASCII)}}}" for name, value in fields.items() if value]
    return f"@{'article' if work.journal else 'book'}{{{key},\n" + ",\n".join(lines) + "\n}\n"
