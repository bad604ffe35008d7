"""The names of LaTeX's symbols in model text."""

import re
from collections.abc import Iterable, Sequence

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.messages import Messages
from jaxeco.model.names import GREEK_WORDS, canonical
from jaxeco.model.units import TIME_UNITS

LONGEST_NAME = 30


def key(name: str) -> str:
    """x_{1} may have been typed as x1, x_1 or x₁."""
    return canonical(name).replace("_", "")


class Names:
    """A symbol takes the spelling that lines of model text give it, so that their values are its values."""

    def __init__(self, text: str, typed: Iterable[str], messages: Messages) -> None:
        self.messages = messages
        self.states: set[str] = set()
        self.indices: dict[str, tuple[str, ...]] = {}
        self.labels: set[str] = set()
        """The superscripts of states."""
        self.families: set[str] = set()
        self._commands = set(re.findall(r"\\([A-Za-z]+)", text))
        self._spellings: dict[str, list[str]] = {}
        for name in typed:
            self.add(name)

    def add(self, name: str) -> None:
        spellings = self._spellings.setdefault(key(name), [])
        spellings += [name] * (canonical(name) not in map(canonical, spellings))

    def knows(self, name: str) -> bool:
        return key(name) in self._spellings

    def greek(self, token: str) -> str:
        r"""Empty for any other token. \varphi is phi, unless the text has both."""
        if len(token) == 1:
            return token if canonical(token).lower() in GREEK_WORDS else ""
        word = token[1:]
        letter = re.sub("^(var|up)(?!silon)", "", word)
        if letter.lower() not in GREEK_WORDS and word != "ell":
            return ""
        return word if letter in self._commands or self.knows(word) else letter

    def letters(self, run: str, below: Sequence[str]) -> list[str]:
        """The names in letters that stand together. The last has the subscripts `below`."""
        is_word = run.lower() in GREEK_WORDS or (run in (*TIME_UNITS, "per") and len(run) > 1)
        if is_word and not all(map(self.knows, run)):
            return [run]
        found, end = [], len(run)
        while end:
            ending = "".join(below) * (end == len(run))
            starts = range(max(0, end - LONGEST_NAME), end)
            known = (s for s in starts if self.knows(run[s:end] + ending) or run[s:end] in self.families)
            start = next(known, None)
            start = max((s for s in starts if run[s].isalpha()), default=0) if start is None else start
            found.append(run[start:end])
            end = start
        return found[::-1]

    def is_label(self, name: str, below: Sequence[str], above: Sequence[str]) -> bool:
        r"""Whether a superscript is part of the name, as in \beta^{\text{max}}, or in S^h for a state."""
        word = re.sub(r"\\(text|mathrm|rm)|[{}]", "", "".join(above))
        if not word.isalpha():
            return False
        is_upright = above[0] in (r"\text", r"\mathrm", r"\rm") and not self.knows(word) and len(word) > 1
        is_known = word in self.labels or self.knows("".join([name, *below, word]))
        return is_upright or (is_known and not self.knows(word))

    def spelled(self, stem: str, below: Sequence[str], marks: Sequence[str] = ()) -> str:
        if "[" in stem:
            return stem
        count = self._subscripts(stem, below)
        parts, entry = below[: len(below) - count], below[len(below) - count :]
        name = "_".join([stem, *parts, *marks])
        if not re.fullmatch(r"\w+", name):
            raise InputError(
                f"Cannot make a name of '{excerpt(name)}'. For groups, declare an index: index i = 1..4"
            )
        spellings = self._spellings.get(key(name), [])
        name = spellings[0] if len(spellings) == 1 else name
        return f"{name}[{','.join(entry)}]" if entry else name

    def _subscripts(self, stem: str, below: Sequence[str]) -> int:
        """How many of the last subscripts name groups."""
        labels = {label for each in self.indices.values() for label in each}
        for start in range(len(below)):
            has_groups = key("".join([stem, *below[:start]])) in self.families
            stems = [re.sub(r"[-+]\d+$", "", part) for part in below[start:]]
            if all(part in self.indices or (has_groups and part in labels) for part in stems):
                return len(below) - start
        return 0
