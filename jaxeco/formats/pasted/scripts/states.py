"""Find the states of a script, with their rates and initial values."""

import re

from jaxeco.formats.eco.statements import NAME
from jaxeco.formats.pasted.scripts import formulas
from jaxeco.formats.pasted.scripts.program import ENTRY, Assignment, Program, Vector
from jaxeco.formats.pasted.source import names_in, outer_parts, targets

_RATE_NAMES = (r"d_?(\w+?)_?dt", r"(\w+?)_?(?:dot|prime)", r"d_?([^\W\d]\w*)")
_VECTOR_OF_RATES = re.compile(r"d\w{1,2}|d\w+dt|d[A-Z]\w+|\w+_?(dot|prime)|[xy]p|deriv\w*|dstate|rhs")
_STARTS = re.compile(r"(?i)[yxuz]_?0|[yx]?_?(ini|init|inits|initial\w*|start)|ics?|state")


class States:
    """`rates` holds the rate of each state, and `order` the states in their vector, which is `vector`."""

    def __init__(self, program: Program) -> None:
        self.program, self.assignments = program, program.assignments
        self.typed = [name for kind, name in targets(s.text for s in program.kept) if kind == "rate"]
        placed = {} if self.typed else self._placed_rates()
        named = {} if placed or self.typed else self._named_rates()
        self.function = next((each.sentence.function for each in (*placed.values(), *named.values())), 0)
        self.time, self.vector = self._arguments()
        entries = ((re.fullmatch(ENTRY, each.right), each) for each in self.assignments)
        self.aliases = {
            int(entry[2]): each
            for entry, each in entries
            if entry and entry[1] == self.vector and each.sentence.function == self.function
        }
        self.rates = named or self._by_state(placed)
        by_alias = (self.aliases.get(place) for place in range(1, max(self.aliases, default=0) + 1))
        self.order = list(self.rates) if placed else [each.left if each else "" for each in by_alias]
        self.names = [*self.rates, *self.typed]

    def _arguments(self) -> tuple[str, str]:
        """The names of the time and of the vector of states."""
        given = self.program.arguments.get(self.function, [])
        if len(given) > 1:
            # Octave's lsode passes the time second.
            return (given[1], given[0]) if given[1] == "t" else (given[0], given[1])
        indexed = (re.search(r"\b([yxuzYXU]|state)[(\[]+[1-9]", each.right) for each in self.assignments)
        return "t", next((found[1] for found in indexed if found and not self.typed), "")

    def _placed_rates(self) -> dict[int, Assignment]:
        """Those of dy(1) = …, dydt = […; …] or list(c(…))."""
        found: dict[int, Assignment] = {}
        for each in self.assignments:
            entry = re.fullmatch(ENTRY, each.left)
            if entry and int(entry[2]) and _holds_rates(entry[1], each.sentence.function):
                self._once(found.setdefault(int(entry[2]), each), each)
        vectors = self.program.vectors
        likely = (vector for name, vector in vectors.items() if _holds_rates(name, vector[1].function))
        if found or not (vector := self.program.returned or next(likely, None)):
            return found
        entries, sentence = vectors.get(vector[0][0], vector) if len(vector[0]) == 1 else vector
        return {place: Assignment("", entry, sentence) for place, entry in enumerate(entries, 1)}

    def _once(self, first: Assignment, each: Assignment) -> None:
        if first is not each:
            self.program.refuse(
                each.sentence,
                f"{each.left} is given twice, here and on line {first.sentence.first}. Keep one.",
            )

    def _by_state(self, placed: dict[int, Assignment]) -> dict[str, Assignment]:
        name, (entries, _) = self._start() or ("", ([], None))
        listed = entries if name in self.program.named and len(entries) == len(placed) else []
        known = dict(enumerate(listed, 1)) | {place: each.left for place, each in self.aliases.items()}
        rates = {}
        for place, each in sorted(placed.items()):
            own = [other for other in self.assignments if other.left == each.right]
            for other in own:
                self._once(own[0], other)
            names = (_state_of(each.right, form) for form in _RATE_NAMES if own)
            state = next(filter(None, names), "")
            if state in known.values() and known.get(place, state) != state:
                self.program.refuse(
                    each.sentence,
                    f"{each.right} stands in the place of {known[place]}, so the script gives it to that "
                    "state. Put the rates in the order of the states.",
                )
            rates[known.get(place) or state or f"{self.vector or 'y'}{place}"] = own[0] if own else each
        return rates

    def _named_rates(self) -> dict[str, Assignment]:
        """dSdt is a rate. Failing that dS is, if S is used or dS is not: dI may be a death rate."""
        used = {name for each in self.assignments for name in names_in(each.right)}
        known = used | {each.left.removesuffix("(0)") for each in self.assignments}
        for form in _RATE_NAMES:
            found: dict[str, Assignment] = {}
            for each in self.assignments:
                if not (state := _state_of(each.left, form)):
                    continue
                is_short = (len(state) == 1 or state[0].isupper()) and each.left not in used
                is_formula = names_in(each.right) or (each.left not in used and state in known)
                if state != "t" and (
                    form != _RATE_NAMES[-1] or (is_formula and (state in known or is_short))
                ):
                    self._once(found.setdefault(state, each), each)
            # dN <- dS + dI is no equation of its own where N <- S + I.
            sums = {e.left for e in self.assignments if len(found.keys() & names_in(e.right)) > 1}
            if found:
                lefts = {each.left for each in found.values()}
                return {s: e for s, e in found.items() if s not in sums or not lefts & {*names_in(e.right)}}
        return {}

    def passed_arguments(self) -> list[tuple[str, str]]:
        """The further arguments of the function of the rates, each with what the solver passes for it."""
        program = self.program
        if not program.solver:
            return []
        given = program.solver[0][1:]
        call = re.fullmatch(r"@\([^()]*\) ?\w+\((.*)\)", given[0])
        values = outer_parts(call[1], ",")[2:] if call else given[4:]
        values = [program.solver_argument("parms", 3, 4)] if program.is_r else list(map(str.strip, values))
        pairs = zip(program.arguments.get(self.function, [])[2:], values, strict=False)
        return [(name, value) for name, value in pairs if value and name != value]

    def _start(self) -> tuple[str, Vector] | None:
        """The vector of initial values, and its name."""
        program = self.program
        name = program.solver_argument("y", 0, 2) or next(filter(_STARTS.fullmatch, program.vectors), "")
        if name in program.vectors:
            return name, program.vectors[name]
        return ("", (formulas.items(name) or [name], program.solver[1])) if name and program.solver else None

    def initial_values(self, others: list[Assignment]) -> dict[str, Assignment]:
        found: dict[str, Assignment] = {}
        for each in (each for each in others if each.left in self.names):
            if each.sentence.function == self.function != 0 or each.left in names_in(each.right):
                self.program.refuse(each.sentence, f"This changes the state {each.left}. Remove the line.")
            elif found.setdefault(each.left, each).right != each.right:
                self._once(found[each.left], each)
        name, (entries, sentence) = self._start() or ("", ([], None))
        if sentence and name not in self.program.named:
            pairs = [pair.groups() for each in entries if (pair := re.fullmatch(rf"({NAME}) ?= ?(.*)", each))]
            placed = zip(self.order, entries, strict=True) if len(entries) == len(self.order) else []
            found |= {s: Assignment(s, e, sentence) for s, e in pairs or placed if s != e and s in self.names}
        given = {each.left for each in others}
        for each in others:
            state = re.sub(r"_?(0|init)$", "", each.left)
            if state in self.names and state != each.left and not {state, f"{state}(0)"} & {*found, *given}:
                self.program.messages.note("Read as initial values", each.left)
                found[state] = Assignment(state, each.left, each.sentence)
        return found


def _state_of(name: str, form: str) -> str:
    found = re.fullmatch(form, name)
    return found[1] if found else ""


def _holds_rates(name: str, function: int) -> bool:
    return bool(_VECTOR_OF_RATES.fullmatch(name) or (function and name in ("f", "F", "out", "res", "dydx")))
