"""Write the model of a script as model text: its rates, its initial values, and all that they need."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from jaxeco.errors import InputError
from jaxeco.formats.eco.functions import FUNCTIONS
from jaxeco.formats.eco.grammar import MAX_FORMULA_LENGTH
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.statements import NAME
from jaxeco.formats.pasted.scripts import formulas
from jaxeco.formats.pasted.scripts.lines import is_scenario, sentences, without_remark
from jaxeco.formats.pasted.scripts.program import ENTRY, Assignment, Program
from jaxeco.formats.pasted.scripts.states import States
from jaxeco.formats.pasted.source import at, code_of, names_in, rewritten, spans, targets

MOST_STATEMENTS = 2_000

_SCRIPT = re.compile(
    r"^\s*+(?:[\w.]++\s*+<?<-|function\s++[\w\[]|%\{|c\(\s*+[\w.]++ *+=(?!=)|"
    r"[\w.]++\s*+=\s*+(?:function\s*+\(|(?:c|list|struct)\(\s*+[\w.'\"]++ *+[=,]))|@\(|\.\.\.\s*+(?:%|$)"
)
_LIKE_A_RATE = re.compile(r"(?:^|;)\s*+(?:d[\w.]++|\w+dot|\w++\([1-9]\d*+(?:, ?1)?\))\s*+=")
_END_TIME = re.compile(
    r"(?:(?:seq|linspace)\((?:from ?= ?)?0, ?(?:to ?= ?)?|\[?0:(?:[\d.]+:)?|\[0[ ,]+(?=[\d.]+\]))"
    r"([\d.]+)(?:[,)\]]|$)"
)


def translated(lines: Sequence[str], messages: Messages) -> list[str]:
    has_rates = any(kind == "rate" for kind, _ in targets(lines))
    codes = [code_of(line)[:MAX_FORMULA_LENGTH] for line in lines]
    if not any(_SCRIPT.search(code) or (not has_rates and _LIKE_A_RATE.search(code)) for code in codes):
        return rewritten(lines, _in_model_text)
    end = next((place for place, code in enumerate(codes) if is_scenario(code)), len(lines))
    scenarios = rewritten(lines[end:], lambda code, _: without_remark(code, False).replace("<-", "="))
    return [*_Script(lines[:end], scenarios, messages).lines(), *scenarios]


def _in_model_text(code: str, _: int) -> str:
    """A row of a table keeps its signs."""
    is_row = "=" not in code and not re.match(r"\s*[-+*/%]", code)
    return code if is_row else formulas.operators(without_remark(code, False))


class _Script:
    def __init__(self, lines: Sequence[str], scenarios: Sequence[str], messages: Messages) -> None:
        self.messages = messages
        is_r = any("<-" in code_of(line) or re.search(r"= *function *\(", line) for line in lines)
        found, self.others = sentences(lines, is_r)
        if len(found) > MOST_STATEMENTS:
            raise InputError(f"The script has more statements than the limit of {MOST_STATEMENTS:,}.")
        self.program = Program(found, is_r, messages)
        self.states = states = States(self.program)
        texts = [*map(code_of, (*self.others, *scenarios)), *(each.text for each in self.program.kept)]
        self.needed = {name for text in texts for name in names_in(text)}
        self.vectors = {name: entries for name, (entries, _) in self.program.vectors.items()}
        self._pass_arguments()
        self.vectors[states.vector] = states.order
        own = (each.left.partition("(") for each in self.program.assignments)
        self.functions = {*FUNCTIONS, *(name for name, _, inside in own if inside[:1].isalpha())}
        rates = (each for each in states.rates.values() if re.fullmatch(NAME, each.left))
        self.renamed = {each.left: f"({each.right})" for each in rates}
        self.renamed |= {states.time: "t"} if states.time not in states.names else {}

    def _pass_arguments(self) -> None:
        for name, value in self.states.passed_arguments():
            if entries := self.vectors.get(value) or formulas.items(value):
                self.vectors[name] = entries
            elif self.program.solver and not self.program.is_r:
                inside = replace(self.program.solver[1], function=self.states.function)
                self.program.assignments.append(Assignment(name, value, inside))

    def lines(self) -> list[str]:
        written: dict[int, list[str]] = {}
        for sentence in self.program.kept:
            written.setdefault(sentence.first, []).append(formulas.operators(sentence.text))
        used = list(self._statements())
        for each in used:
            written.setdefault(each.sentence.first, []).append(
                f"{each.left} = {each.right}".removeprefix(" = ")
            )
        if used:
            numbers = (n for each in used for n in range(each.sentence.first, each.sentence.last + 1))
            self.messages.note(f"Read as {'R' if self.program.is_r else 'a script'}, from {spans(numbers)}")
        for sentence in self.program.passed:
            is_assignment = re.match(r"\w+ ?(\[.*\]|\(.*\)) ?(<-|=(?!=))", sentence.text)
            if is_assignment and sentence.function == self.states.function != 0:
                self.program.refuse(
                    sentence, "This changes the rates in a way that is not read. Write a formula."
                )
        return ["; ".join(written[n]) if n in written else line for n, line in enumerate(self.others, 1)]

    def _statements(self) -> Iterator[Assignment]:
        states = self.states
        taken = {*states.aliases.values(), *states.rates.values()}
        others = [each for each in self.program.assignments if each not in taken]
        values = _visible([each for each in others if each.left not in states.names], states.function)
        # beta = p(1) only names an entry. If the script does not give p, beta has no value.
        values = [each for each in values if not self._is_unknown_entry(each.right)]
        for state, each in states.rates.items():
            yield self._written(each, f"d{state}/dt")
        for state, each in states.initial_values(others).items():
            yield self._written(_from_outside(each, others, values), f"{state}(0)")
        # Loose lines are all meant. A whole program also computes much that is no part of the model.
        is_whole = self.program.passed or any(formulas.is_foreign(each.right) for each in values)
        while new := [each for each in values if not is_whole or self._is_needed(each.left)]:
            values = [each for each in values if each not in set(new)]
            yield from (self._written(each, each.left) for each in new)
        yield from self._horizon()

    def _is_unknown_entry(self, text: str) -> bool:
        entry = re.fullmatch(ENTRY, text)
        return bool(entry and int(entry[2]) and entry[1] not in (*self.vectors, *self.functions))

    def _is_needed(self, left: str) -> bool:
        return left.endswith("(0)") or re.split(r"[(\[]", left)[0] in self.needed

    def _written(self, each: Assignment, left: str) -> Assignment:
        right = "1"
        with self.messages.collecting(at(each.sentence.first, each.sentence.text)):
            right = formulas.formula(
                each.right, self.vectors, self.functions, self.renamed, self.program.is_r
            )
            if each.sentence.is_conditional:
                raise InputError(
                    f"{each.left} is set in a branch or loop. Write one formula, with ifelse(…)."
                )
            if left.endswith("/dt") and "dt" in names_in(right):
                raise InputError("This is a step of length dt, not a rate. Remove the factor dt.")
        self.needed.update(names_in(right))
        return Assignment(left, right, each.sentence)

    def _horizon(self) -> Iterator[Assignment]:
        name = self.program.solver_argument("times", 1, 1)
        texts = [each.right for each in self.program.assignments if each.left == name] or [name]
        end = _END_TIME.match(f"[{' '.join(self.vectors[name])}]" if name in self.vectors else texts[0])
        if (
            end
            and self.program.solver
            and not any(line.lstrip().startswith("horizon") for line in self.others)
        ):
            yield Assignment("", f"horizon {end[1]}", self.program.solver[1])


def _visible(values: list[Assignment], function: int) -> list[Assignment]:
    """What the function of the rates assigns hides the same name outside it. A repeated line counts once."""
    inner = {each.left for each in values if each.sentence.function == function}
    visible = (each for each in values if each.sentence.function == function or each.left not in inner)
    return list({(each.left, each.right, each.sentence.is_conditional): each for each in visible}.values())


def _from_outside(start: Assignment, others: list[Assignment], values: list[Assignment]) -> Assignment:
    """In S = N - 1, N is the number outside the function, though N = S + I + R inside it."""
    functions = {each.left: each.sentence.function for each in values}
    own = start.sentence.function
    hidden = {
        e.left: f"({e.right})" for e in others if e.sentence.function == own != functions.get(e.left, own)
    }
    return replace(start, right=re.sub(NAME, lambda name: hidden.get(name[0], name[0]), start.right))
