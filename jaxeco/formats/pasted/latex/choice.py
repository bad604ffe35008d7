"""Which of the equations in LaTeX make the model."""

import re
from collections.abc import Sequence

from jaxeco.errors import InputError
from jaxeco.formats.eco.functions import FUNCTIONS
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.statements import VALUES
from jaxeco.formats.pasted.latex.names import key
from jaxeco.formats.pasted.latex.statements import Found
from jaxeco.formats.pasted.source import code_of, names_in, spans, targets

NEARBY = 40
"""A definition stands within this many lines of its system. Further away, an equation is a result."""

_DEFINES = re.compile(r"\b(where|here|with|given by|defined?|denot\w+|total|force of)\b", re.IGNORECASE)
_CONCLUDES = re.compile(
    r"\b(if|when|setting|threshold|critical|equilibri\w+|steady|bifurcat\w+|hopf|limit|solving|scal\w+)\b",
    re.IGNORECASE,
)


class Choice:
    def __init__(self, text: str, found: list[Found], plain: Sequence[str], messages: Messages) -> None:
        self.text, self.found, self.messages = text, found, messages
        self.text_lines = text.split("\n")
        typed = targets(plain)
        self.given = {_slot(kind, name) for kind, name in typed}
        self.states = {key(name) for kind, name in typed if kind == "rate"}
        self.used = {key(name) for line in plain for name in names_in(code_of(line).partition("=")[2])}

    def of_piece(self) -> list[Found]:
        """All that is displayed, and from the sentences between, what that needs."""
        return self._completed(
            [each for each in self.found if each.region.kind == "display" or _is_rate(each)]
        )

    def of_manuscript(self) -> list[Found]:
        systems = self._systems()
        if not systems:
            if self.states:
                return self._completed([])
            raise InputError(
                r"The LaTeX has no displayed system of differential equations, such as \frac{dx}{dt} = … or "
                r"\dot{x} = …. Files of \input are not read, so give the file that holds the system."
            )
        chosen = next((system for system in systems if sum(map(_is_rate, system)) > 1), systems[0])
        for other in (system for system in systems if system is not chosen):
            self.messages.note(
                "Other differential equations are left out. To use them, paste them into a file of their own",
                spans(range(other[0].first, other[-1].last + 1)),
            )
        return self._completed(chosen)

    def _systems(self) -> list[list[Found]]:
        """A system may go on in the next display: at once, or with the equation of a name that it uses."""
        displays: dict[int, list[Found]] = {}
        for each in self.found:
            if each.region.kind == "display":
                displays.setdefault(each.region.start, []).append(each)
        systems: list[list[Found]] = []
        for display in (each for each in displays.values() if any(map(_is_rate, each))):
            if systems and self._continues(systems[-1], display):
                systems[-1] += display
            else:
                systems.append(display)
        return systems

    def _continues(self, system: list[Found], display: list[Found]) -> bool:
        states, new = ({each.name for each in part if each.kind == "rate"} for part in (system, display))
        between = self.text[system[-1].region.end : display[0].region.start]
        if states & new or re.search(r"\\section", between):
            return False
        # dN/dt of a total N = S + I, or of a Lyapunov function, is a consequence and no further equation.
        sums = (
            each for each in self.found if each.kind != "rate" and each.name in new and each.kind != "initial"
        )
        if any(set(names_in(each.formula)) & states and self._is_before(each, display) for each in sums):
            return False
        if any(re.search(r"/\(?d t\b|'", each.formula) for each in display):
            return False
        words = re.findall(r"[^\W\d]+", re.sub(r"\\\w+(\{[^{}]*\})?", "", between[:2000]))
        needs, reads = (
            {name for each in part for name in names_in(each.formula)} for part in (system, display)
        )
        return len(words) <= 3 or bool(new & needs) or (len(words) <= 40 and bool(states & reads))

    def _is_before(self, found: Found, display: list[Found]) -> bool:
        """Or just after. Much later, I = … is an equilibrium."""
        return found.first <= display[-1].last + 3 and found.region.kind != "table"

    def _completed(self, chosen: list[Found]) -> list[Found]:
        self.states |= {key(each.name) for each in chosen if each.kind == "rate"}
        self.lines = (chosen[0].first, chosen[-1].last) if chosen else (0, 0)
        # S(0) = S_0 only names the initial value, and counts if S_0 has one.
        chosen = [
            each for each in chosen if each.kind != "initial" or self._is_number(each) or not each.formula
        ]
        taken = self.given | {_slot(each.kind, each.name) for each in chosen}
        waiting = [*self.used, *(key(name) for each in chosen for name in names_in(each.formula))]
        waiting += [f"{state}(0)" for state in sorted(self.states)]
        while waiting:
            if (slot := waiting.pop()) not in taken and slot not in ("t", "pi", *FUNCTIONS):
                taken.add(slot)
                for each in self._source(slot):
                    chosen.append(each)
                    waiting += map(key, names_in(each.formula))
        return sorted(chosen, key=lambda each: each.first)

    def _source(self, slot: str) -> list[Found]:
        """A definition near the system, or else the value of a table, or else the one value in the text."""
        found = [each for each in self.found if each.kind != "rate" and self._slot_of(each) == slot]
        if slot.endswith("(0)"):
            found = [each for each in found if each.region.kind == "table" or self._is_number(each)]
        else:
            near = [each for each in found if self._distance(each) <= NEARBY and self._defines(each)]
            has_value = any(each.region.kind == "table" or self._is_number(each) for each in found)
            if near := [each for each in near if self._is_introduced(each, has_value)]:
                return [min(near, key=self._distance)]
        listed = [each for each in found if each.region.kind == "table"]
        values = listed or [each for each in found if self._is_number(each)]
        if len({each.formula for each in values}) > 1:
            self.messages.note(
                "The text gives several values, so none is taken",
                f"{values[0].left} on {spans(v.first for v in values)}",
            )
            return []
        # 'If β = 0, then' is a special case, and not the value.
        is_case = values and not listed and values[0].formula == "0" and not slot.endswith("(0)")
        return [] if is_case else values[:1]

    def _slot_of(self, found: Found) -> str:
        if found.region.kind == "table" and key(found.name) in self.states and found.kind != "initial":
            found.left = f"{found.name}(0)"
        return _slot(found.kind, found.name)

    def _distance(self, found: Found) -> int:
        first, last = sorted((found.first, self.lines[found.first > self.lines[1]]))
        is_apart = r"\section" in "\n".join(self.text_lines[first:last])
        return last - first + NEARBY * is_apart + 1

    def _defines(self, found: Found) -> bool:
        if found.region.kind == "table" or found.kind not in (*VALUES, "function"):
            return False
        if isinstance(found.right, InputError):
            return found.region.kind == "display" or found.kind != "value"
        names = _names(found.formula)
        return bool(names) and found.name not in names and not any("star" in name for name in names)

    def _is_introduced(self, found: Found, has_value: bool) -> bool:
        """'where N = S + I' defines N, and 'at the threshold, a = r/h' does not define a."""
        before = self.text[max(0, found.region.start - 2000) : found.region.start]
        sentence = re.split(
            r"\.\s|\\end\{\w+\*?\}|\\\]", re.sub(r"\$[^$]*\$(?=(?:[^$]*\$[^$]*\$)*+[^$]*$)", "", before)
        )[-1]
        if _DEFINES.search(sentence) and not re.search(r"\b(if|when)\b", sentence, re.IGNORECASE):
            return not _CONCLUDES.search(sentence) or not has_value
        return not has_value and not _CONCLUDES.search(sentence)

    def _is_number(self, found: Found) -> bool:
        """Also a formula in names that have numbers, as in S(0) = N - 1."""
        if not found.formula or re.search("[<>]|, ", found.formula):
            return False
        names = set(map(key, _names(found.formula)))
        if not names or found.kind != "initial":
            return not names
        valued = {
            key(each.name)
            for each in self.found
            if each.kind == "value" and each.formula and not _names(each.formula)
        }
        return names <= (valued | self.given) - self.states


def _names(formula: str) -> list[str]:
    """Apart from those of units."""
    return [
        name
        for name in names_in(re.split(r"\bper\b|\b(?:day|year|yr|week|month|hour)s?\b", formula)[0])
        if name not in ("pi", *FUNCTIONS)
    ]


def _is_rate(found: Found) -> bool:
    """dx/dt = 0 in a sentence, or alone, is a condition for rest."""
    return (found.kind == "rate" or "/dt" in found.left) and found.formula != "0"


def _slot(kind: str, name: str) -> str:
    return key(name) + "(0)" * (kind == "initial")
