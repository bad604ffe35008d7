"""Take a model from LaTeX: all of a pasted piece, or one system of a manuscript with what it needs."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from jaxeco.errors import InputError
from jaxeco.formats.eco.indices import Indices
from jaxeco.formats.eco.lines import plain, sides
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.statements import read_statements
from jaxeco.formats.pasted.latex import macros
from jaxeco.formats.pasted.latex.choice import Choice
from jaxeco.formats.pasted.latex.equations import equations
from jaxeco.formats.pasted.latex.formulas import Formula
from jaxeco.formats.pasted.latex.names import Names, key
from jaxeco.formats.pasted.latex.regions import Region, regions
from jaxeco.formats.pasted.latex.statements import Found, declared, statements
from jaxeco.formats.pasted.latex.tables import table_values
from jaxeco.formats.pasted.source import at, code_of, has_keyword, spans, targets

MOST_EQUATIONS = 5_000

_LATEX = re.compile(r"\\[A-Za-z]{2}|\\[\[\\]|_\{|^\s*\$.*\$|^[^█■]{0,40}&=")
_MANUSCRIPT = re.compile(r"\\(documentclass|begin\{document\}|(sub)*section|chapter)\b|\\begin\{document\}")
_PROSE = re.compile(r"(?:[^\W\d_]{2,}+[,.:]?+\s++){2}[^\W\d_]{2}|^\s*+(?:where|with|and)\b")
_MARKUP = re.compile(
    r"\\(?:hline|\w+rule|begin|end|label|caption|centering|noindent|usepackage|par|item|left|right)\b"
)
_GROUPS = re.compile(r"for ((?:\w+, )*\w+ = [^$\\=]+),")
_PULSE = re.compile(r"At (each multiple of )?(\$t = .*?\$): (\$.*\\mapsto.*\$)\.")


def is_latex(lines: Sequence[str]) -> bool:
    codes = (
        re.sub(r"""["“„][^"“”]*["“”]|(?<=[(,]) *'[^']*'""", "", code_of(line)).partition("%")[0]
        for line in lines
    )
    return any(_LATEX.search(code[:5000]) for code in codes)


def translated(lines: Sequence[str], messages: Messages, settable: Iterable[str]) -> list[str]:
    return _Document(lines, messages, settable).lines()


class _Document:
    def __init__(self, typed: Sequence[str], messages: Messages, settable: Iterable[str]) -> None:
        self.typed, self.messages = typed, messages
        code = (macros.without_comment(re.split(r"(?:^|\s)#(?!\d)", line, maxsplit=1)[0]) for line in typed)
        self.text = macros.printed("\n".join(code))
        self.is_manuscript = bool(_MANUSCRIPT.search(self.text))
        self.regions = list(regions(self.text))
        self.plain: dict[int, str] = {}
        """The lines that are no LaTeX, by their numbers."""
        self.loose: list[Found] = []
        """Lines such as beta = 0.3 in the body of a manuscript."""
        self._sort_lines()
        given = [*self.plain.values(), *(f"{name} = 0" for name in settable)]
        self.names = Names(self.text, (name for _, name in targets(given)), messages)
        self._declare_groups()

    def _sort_lines(self) -> None:
        parts, start = [], 0
        for region in self.regions:
            parts += [
                self.text[start : region.start],
                re.sub(r"[^\n]+", "\0", self.text[region.start : region.end]),
            ]
            start = region.end
        outside = "".join([*parts, self.text[start:]]).split("\n")
        full = self.text.split("\n")
        end = next((n for n, line in enumerate(outside, 1) if r"\end{document}" in line), len(outside))
        self.alone = {n for n, line in enumerate(outside, 1) if re.fullmatch(r"[\0\s,.;\\]*", line)}
        bare: list[tuple[int, str, str]] = []
        for number, (line, typed) in enumerate(zip(outside, self.typed, strict=True), 1):
            is_body = self.is_manuscript and number <= end
            is_markup = (
                "\0" in line or bool(_LATEX.search(line[:5000])) or "\\" in code_of(typed).partition("%")[0]
            )
            is_carried_on = bool(bare) and bare[-1][:2] == (number - 1, "display")
            if typed.lstrip().startswith("#"):
                self.plain[number] = typed
            elif is_body:
                self._add_loose(number, "" if is_markup else line)
            elif "&" in line and "=" not in line and not is_carried_on:
                bare.append((number, "table", full[number - 1].rstrip().removesuffix("\\\\") + "\\\\"))
            elif (
                is_markup
                and "\0" not in line
                and not _PROSE.search(re.sub(r"\\\w+(\{[^{}]*\})?", "", line[:2000]))
            ):
                is_frame = _MARKUP.match(line.strip()) and "=" not in line and "cases" not in line
                bare += [(number, "display", line)] * (not is_frame and bool(line.strip()))
            elif is_carried_on and re.match(r"\s*[-+]", line):
                bare.append((number, "display", line))
            elif not is_markup and line.strip() and not _is_prose(line):
                self.plain[number] = typed
        self._add_bare(bare)

    def _add_loose(self, number: int, line: str) -> None:
        for pair in (sides(part) for part in re.split("[;,]", line[:2000])):
            if pair and re.match(r"-?[\d.]", pair[1]):
                self.loose.append(Found(number, number, *pair, Region("table", line, number, 0, 0)))

    def _add_bare(self, bare: list[tuple[int, str, str]]) -> None:
        """Lines that were pasted without their environment."""
        blocks: list[tuple[int, str, list[str]]] = []
        for number, kind, line in bare:
            if not blocks or blocks[-1][1] != kind or number > blocks[-1][0] + len(blocks[-1][2]) + 1:
                blocks.append((number, kind, []))
            blocks[-1][2].extend([*[""] * (number - blocks[-1][0] - len(blocks[-1][2])), line])
        rows = {number for number, kind, _ in bare if kind == "table"}
        self.regions = [region for region in self.regions if region.line not in rows]
        self.regions += [Region(kind, "\n".join(lines), number, 0, 0) for number, kind, lines in blocks]
        self.regions.sort(key=lambda region: region.line)

    def _declare_groups(self) -> None:
        """From lines of model text, or from the words that jaxeco itself sets under a system with groups."""
        has_index = any(line.lstrip().startswith("index ") for line in self.plain.values())
        for number, line in enumerate(self.text.split("\n"), 1):
            if not has_index and (found := _GROUPS.fullmatch(line.strip()[:2000])):
                self.plain[number] = f"index {found[1]}"
        with suppress(InputError):
            own, _ = read_statements("\n".join(self.plain.values()))
            self.names.indices = Indices([each for each in own if each.kind == "index"])
            self.names.families = {key(each.name) for each in own if each.subscripts}

    def lines(self) -> list[str]:
        choice = Choice(self.text, self._found(), list(self.plain.values()), self.messages)
        chosen = choice.of_manuscript() if self.is_manuscript else choice.of_piece()
        written: dict[int, list[str]] = {}
        for each in chosen:
            if isinstance(each.right, InputError):
                self.messages.refuse(at(each.first, self.typed[each.first - 1]), str(each.right))
            if each.kind or isinstance(each.right, str):
                # A refused equation still declares its name.
                right = "1" if isinstance(each.right, InputError) else each.right
                written.setdefault(each.first, []).append(f"{each.left} = {right}")
        found = [self.plain.get(n) or "; ".join(written.get(n, ())) for n in range(1, len(self.typed) + 1)]
        used = [n for each in chosen for n in range(each.first, each.last + 1)]
        for number, pulse in self._pulses():
            found[number - 1] = pulse
            used.append(number)
        if used:
            self.messages.note(f"Read as LaTeX, from {spans(used)}")
        if re.search(r"\\(input|include)\b", self.text):
            self.messages.note(r"The files of \input and \include are not read")
        title = re.search(r"(?:\\title\{|\{\\LARGE )([^{}\\$\n]{1,300})(?:\\par)?\}", self.text)
        return [f"# {title[1]}", *found[1:]] if title and not found[0] else found

    def _found(self) -> list[Found]:
        pieces = [
            (each, region)
            for region in map(self._as_set, self.regions)
            if region.kind != "table"
            and ("=" in region.text or region.kind == "display" or r"\approx" in region.text)
            for each in equations(region.text, region.line)
        ]
        if len(pieces) > MOST_EQUATIONS:
            raise InputError(f"The text has more equations than the limit of {MOST_EQUATIONS:,}.")
        lefts = [declared(each, self.names) for each, _ in pieces]
        self.names.states = {name for kind, name in lefts if kind == "rate"}
        self.names.families |= {key(name) for name in self.names.states if self.names.indices}
        for kind, name in lefts:
            # Elsewhere in a manuscript, SI = 0 does not make a name of SI.
            if kind == "rate" or (
                kind and not any(state in name for state in self.names.states if name.isalpha())
            ):
                self.names.add(name)
        found = [one for each, region in pieces for one in statements(each, self.names, region)]
        for region in (region for region in self.regions if region.kind == "table"):
            rows = table_values(region.text, region.line, self.names, self.is_manuscript)
            found += [Found(number, number, left, value, region) for number, left, value in rows]
        return sorted([*found, *self.loose], key=lambda each: each.first)

    def _as_set(self, region: Region) -> Region:
        """Mathematics that has its lines to itself is as good as displayed."""
        is_alone = {region.line, region.line + region.text.count("\n")} <= self.alone
        return Region("display", region.text, region.line, region.start, region.end) if is_alone else region

    def _pulses(self) -> Iterator[tuple[int, str]]:
        """As jaxeco itself words them."""
        for number, line in enumerate(self.text.split("\n"), 1):
            if (
                line.startswith("At ")
                and r"\mapsto" in line
                and (found := _PULSE.fullmatch(line.strip()[:5000]))
            ):
                with self.messages.collecting(at(number, line)):
                    times = [self._formula(each) for each in re.findall(r"\$t = ([^$]*)\$", found[2])]
                    pairs = re.findall(r"\$([^$]*?)\\mapsto([^$]*)\$", found[3])
                    changes = "; ".join(" = ".join(map(self._formula, pair)) for pair in pairs)
                    yield number, f"{'every' if found[1] else 'at'} {', '.join(times)}: {changes}"

    def _formula(self, text: str) -> str:
        return next((Formula(each.sides[1], self.names).text for each in equations(f"x = {text}", 1)), "")


def _is_prose(line: str) -> bool:
    is_row = re.search(r"\t|\||\d", line)
    return bool(_PROSE.search(line[:2000])) and not (is_row or sides(plain(line)) or has_keyword(line))
