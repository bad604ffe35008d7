"""Read an XPPAUT file into a draft of model text."""

import re
from collections.abc import Iterator

import sympy
from sympy import Expr

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats import operations as op
from jaxeco.formats.draft import TIME, Draft, Placed, abridged, unused_name
from jaxeco.formats.eco import lines
from jaxeco.formats.eco.lines import Line
from jaxeco.formats.eco.statements import refuse_decimal_comma
from jaxeco.formats.files import refuse_if_long
from jaxeco.formats.xppaut.formulas import NAME, NUMBER, Formulas, Function
from jaxeco.formats.xppaut.lines import ode_lines
from jaxeco.model import expressions as ex
from jaxeco.model.names import initial_name

_MAPS = "Maps (difference equations)"
_UNSUPPORTED = {
    rf"^{NAME} ?\( ?t ?\+ ?1 ?\) ?=": _MAPS,
    r"^@.*\bmeth\w* ?= ?d(?!o|p)": _MAPS,
    r"\b(delay|del_shft) ?\(": "Delays",
    r"^w(iener|ien|ie|i)? [a-z]|\b(ran|normal|poisson) ?\(": "Noise and random numbers (wiener, ran, normal)",
    r"^m(arkov|ark)? [a-z]": "Markov variables, a kind of noise,",
    r"^v(olt\w*)? [a-z]|\bint ?[{\[]": "Volterra integral equations",
    r"^g(lobal|lob)? [-+\d]": "Global flags (events)",
    r"^t(ab\w*)? [a-z]": "Tables",
    r"^0 ?=|^solve? [a-z]": "Algebraic equations",
    r"^special [a-z]|\bi?shift ?\(|\) ?of ?\(": "Networks (special, sum, shift)",
    r"^export ?\{": "Compiled libraries (export)",
}
_KEYWORDS = ("parameters", "params", "numbers", "initial", "auxiliary", "set")
_WITHOUT_EFFECT = ("b", "bdry", "bndry", "only", "option", "options")
_RATE = re.compile(rf"[dD] ?({NAME}) ?/ ?[dD][tT]|({NAME}) ?'")
_FUNCTION = re.compile(rf"({NAME}) ?\( ?({NAME}(?: ?, ?{NAME})*) ?\)")


def read_ode(text: str) -> Draft:
    refuse_if_long(text)
    reader = _Reader()
    for line in ode_lines(text):
        with line.error_context():
            reader.read(line)
    draft = reader.finish()
    draft.title = lines.title(text)
    return draft


class _Reader:
    """Formulas stay text until all names are known. Each is kept as a line that holds only the formula."""

    def __init__(self) -> None:
        self.declared: dict[str, tuple[str, str]] = {}
        self.functions: dict[str, Function] = {}
        self.rates: dict[str, Line] = {}
        self.values: dict[str, Line] = {}
        self.initial: dict[str, Line] = {}
        self.outputs: dict[str, Line] = {}
        self.options: dict[str, Line] = {}
        self.sets: dict[str, dict[str, Line]] = {}
        self.notes: list[str] = []

    def read(self, line: Line) -> None:
        for pattern, feature in _UNSUPPORTED.items():
            found = re.search(pattern, line.text, re.IGNORECASE)
            if found and not self._is_own_function(found[0], line):
                raise InputError(f"{feature} are not supported: models are ordinary differential equations.")
        if line.text.startswith("@"):
            self.options |= {name.lower(): value for name, value in _options(line.text[1:], line)}
        elif directive := re.fullmatch(rf"({NAME}) (?![=('/])(.*)", line.text):
            self._directive(directive[1].lower(), directive[2], line)
        else:
            self._equation(line)

    def _is_own_function(self, found: str, line: Line) -> bool:
        name = found.removesuffix("(").strip().lower()
        return name in self.functions or (line.text.startswith(found) and found.endswith("("))

    def _directive(self, word: str, rest: str, line: Line) -> None:
        """XPPAUT takes any beginning of a keyword."""
        keyword = next((keyword for keyword in _KEYWORDS if keyword.startswith(word)), None)
        if keyword in ("parameters", "params", "numbers"):
            for name, value in self._numbers(rest, line):
                self.values[self._declare(name, line)] = value
        elif keyword == "initial":
            self.initial |= {name.lower(): value for name, value in self._numbers(rest, line)}
        elif keyword == "auxiliary":
            name, formula = _sides(rest)
            self.outputs[re.sub(r"\W", "_", name, flags=re.ASCII)] = Line(line.place, formula)
        elif keyword == "set" and (named := re.fullmatch(r"([\w.+-]+) ?\{(.*)\}", rest)):
            self.sets[named[1]] = dict(_options(named[2], line))
        elif word not in _WITHOUT_EFFECT:
            raise InputError(
                f"Cannot read a line that starts with '{excerpt(word)}'. "
                "Start it with par, number, init, aux, set or @, or make it a comment with #."
            )

    def _numbers(self, text: str, line: Line) -> Iterator[tuple[str, Line]]:
        for item in re.split("[ ,;]+", re.sub(" ?= ?", "=", text).strip(" ,;")):
            name, sign, value = item.partition("=")
            if not re.fullmatch(rf"{NAME}(\(0\))?", name) or (sign and not value):
                refuse_decimal_comma(text)
                raise InputError(f"Cannot read '{excerpt(item)}'. Write a list such as a=1, b=0.5.")
            yield name.removesuffix("(0)"), self._number(name, value or "0", line)

    def _number(self, name: str, value: str, line: Line) -> Line:
        if not re.fullmatch(f"[+-]?{NUMBER}", value):
            self.notes.append(
                f"On {line.place}, {name}={excerpt(value)} is read as a formula. XPPAUT would read only "
                "a number at its start, so runs may differ."
            )
        return Line(line.place, value)

    def _equation(self, line: Line) -> None:
        left, right = _sides(line.text.removeprefix("!"))
        formula = Line(line.place, right)
        if rate := _RATE.fullmatch(left):
            self.rates[self._declare(rate[1] or rate[2], line)] = formula
        elif start := re.fullmatch(rf"({NAME}) ?\( ?0 ?\)", left):
            self.initial[start[1].lower()] = self._number(left, right, line)
        elif function := _FUNCTION.fullmatch(left):
            name, variables = function[1], re.findall(NAME, function[2])
            if name.lower() in self.functions or len({v.lower() for v in variables}) < len(variables):
                raise InputError(f"The function {name}, or one of its arguments, is given twice. Rename one.")
            self.functions[name.lower()] = Function(name, variables, right, line.place)
        elif re.fullmatch(NAME, left):
            self.values[self._declare(left, line)] = formula
        else:
            raise InputError(
                f"Cannot assign to '{excerpt(left)}'. The left side must be x', dx/dt, x(0), f(u) or a name "
                "of plain letters and digits."
            )

    def _declare(self, name: str, line: Line) -> str:
        if name.lower() == "t":
            raise InputError(f"'{name}' is time, in either letter case, so it cannot be declared. Rename it.")
        if earlier := self.declared.get(name.lower()):
            raise InputError(
                f"'{name}' is given twice, here and on {earlier[1]}. XPPAUT ignores letter case. Rename one."
            )
        self.declared[name.lower()] = name, line.place
        return name

    def finish(self) -> Draft:
        if not self.rates:
            raise InputError("The model has no equations. Write one for each state, as in: x'=r*x*(1-x).")
        names = {"pi": sympy.pi} | {key: ex.symbol(name) for key, (name, _) in self.declared.items()}
        formulas = Formulas(names, self.functions)
        names["t"] = ex.sum_of(TIME, self._start_time(formulas))

        def read(formula: Line) -> Placed:
            return Placed(formulas.read(formula.text, formula.place), formula.place)

        draft = Draft(ignores_case=True)
        draft.rates = {name: read(formula) for name, formula in self.rates.items()}
        draft.values = {name: read(formula) for name, formula in self.values.items()}
        for name, formula in self.outputs.items():
            self._add_output(draft, name, read(formula))
        draft.values |= {initial_name(name): read(formula) for name, formula in self._starts().items()}
        total = self.options.get("total")
        draft.horizon = read(total) if total and re.fullmatch(NUMBER, total.text) else None
        for label, changes in self.sets.items():
            if known := {
                self._settable(name): v for name, v in changes.items() if name.lower() in self.declared
            }:
                draft.scenarios[label] = {name: read(value) for name, value in known.items()}
        draft.reported = {name: ex.symbol(name) for name in self.outputs if name in draft.values}
        draft.notes = list(dict.fromkeys([*self.notes, *formulas.notes]))
        return draft

    def _start_time(self, formulas: Formulas) -> Expr:
        if (given := self.options.get("t0")) is None:
            return op.ZERO
        if (start := formulas.read(given.text, given.place)) != 0:
            self.notes.append(f"The file starts at t0={excerpt(given.text)}. Times are counted from there.")
        return start

    def _add_output(self, draft: Draft, name: str, value: Placed) -> None:
        """Formulas cannot use an aux quantity, so it may well have the name of the one that it shows."""
        twin = self.declared.get(name.lower())
        if twin is None or value.formula != ex.symbol(twin[0]):
            wanted = name if twin is None and re.fullmatch(NAME, name) else f"aux_{name}"
            draft.values[unused_name(wanted, {*draft.rates, *draft.values})] = value

    def _starts(self) -> dict[str, Line]:
        states = {name.lower(): name for name in self.rates}
        for key, value in self.initial.items():
            if key not in states:
                near = suggestion(key, self.rates)
                raise InputError(f"{value.place}: '{key}' has an initial value but no equation. {near}")
        if missing := [name for key, name in states.items() if key not in self.initial]:
            self.notes.append(f"With no initial value, these start at 0, as in XPPAUT: {abridged(missing)}.")
        return {
            name: self.initial.get(key, Line(self.rates[name].place, "0")) for key, name in states.items()
        }

    def _settable(self, name: str) -> str:
        spelling = self.declared[name.lower()][0]
        return initial_name(spelling) if spelling in self.rates else spelling


def _sides(text: str) -> tuple[str, str]:
    left, sign, right = (part.strip(" ;") for part in text.partition("="))
    if not sign or not right:
        raise InputError("This needs a name, '=' and a formula, as in x'=-x. For a comment, start it with #.")
    return left, right


def _options(text: str, line: Line) -> Iterator[tuple[str, Line]]:
    if re.search(r"\d,\d+(?![\w.]* ?=)\b", text):
        refuse_decimal_comma(text)
    for name, value in re.findall(r"(?<!\w)(\w+) ?= ?([^ ,;]+)", text):
        yield name, Line(line.place, value)
