"""The words of formulas that no line declares: products run together, other spellings, and missing names."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Sequence

from jaxeco.errors import InputError, excerpt, likely_meant
from jaxeco.formats.eco.functions import FUNCTIONS, OTHER_FUNCTIONS, no_such_function
from jaxeco.formats.eco.lines import Line
from jaxeco.formats.eco.messages import Messages, listing
from jaxeco.formats.eco.quantities import NUMBER
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.statements import NAME, Statement
from jaxeco.model.names import GREEK_WORDS, canonical
from jaxeco.model.units import TIME_UNITS

LONGEST_PRODUCT = 40
MOST_MISSING = 200

_TOKEN = re.compile(rf'"[^"]*"|{NUMBER}|(?P<word>{NAME})(?:\[(?P<inside>[^\[\]]*)\])?')
_GRAMMAR_WORDS = ("t", "pi", "and", "or", "sum", "table", "series", *FUNCTIONS)
_GREEK_WORD = re.compile("|".join(sorted(GREEK_WORDS, key=len, reverse=True)), re.IGNORECASE)
_GREEK_LETTER = "[α-ωΑ-Ωµϵϕϑϱ]"
_LETTER = re.compile(rf"(?:(?i:{_GREEK_WORD.pattern})|[^\W\d_₀-₉])(?:_[^\W_]+|[0-9₀-₉]+)?")
_WITHOUT_FORMULAS = ("signed", "infected", "index")


def words_in(statement: Statement) -> list[str]:
    found = [] if statement.kind in _WITHOUT_FORMULAS else re.findall(rf"{NUMBER}|({NAME})", statement.body)
    return [word for word in found if word]


class Words:
    """`missing` holds the names that need a value, each with the line of its first use."""

    def __init__(self, scope: Scope, statements: Sequence[Statement], messages: Messages) -> None:
        self.scope, self.messages = scope, messages
        self.missing: dict[str, tuple[str, Line]] = {}
        self.used = {canonical(word) for each in statements for word in words_in(each)}
        self._bare: dict[str, list[str]] = {}
        for name in scope.names():
            self._bare.setdefault(canonical(name).replace("_", ""), []).append(name)
        # Where products are written with *, a word is a name, though it may end as a state does.
        self._has_stars = all("*" in s.body for s in statements if s.kind == "rate" and words_in(s)[1:])

    def resolved(self, statement: Statement) -> Statement:
        """With products apart, and each name in the spelling of its declaration."""
        if statement.kind in _WITHOUT_FORMULAS:
            return statement
        errors = len(self.messages.errors)
        body = self._text(statement.body, statement)
        if len(self.messages.errors) > errors and statement.name and statement.kind != "control":
            # The grammar would only refuse the same word again.
            body = "1"
        return statement if body == statement.body else dataclasses.replace(statement, body=body)

    def _text(self, text: str, statement: Statement) -> str:
        def replaced(token: re.Match[str]) -> str:
            if not (word := token["word"]):
                return token[0]
            if not (statement.kind == "require" and token.start() == 0 and word in ("final", "integral")):
                before, after = (
                    text[max(0, token.start() - 8) : token.start()],
                    text[token.end("word") :][:40],
                )
                word = self._word(word, before, after, statement)
            if token["inside"] is None:
                return word
            is_entry = self.scope.is_entry(word.split()[-1], token["inside"])
            return f"{word}[{token['inside'] if is_entry else self._text(token['inside'], statement)}]"

        return _TOKEN.sub(replaced, text)

    def _word(self, word: str, before: str, after: str, statement: Statement) -> str:
        is_power_of_e = word == "e" and after.lstrip().startswith(("^", "**"))
        if self._is_known(word, statement) or canonical(word) in _GRAMMAR_WORDS or is_power_of_e:
            return word
        with self.messages.collecting(statement.line):
            pieces = self._pieces(word, after, statement)
            if len(pieces) > 1 and re.search(r"(\^|\*\*|√)[-+ ]*$", before):
                raise InputError(
                    f"'{word}' after {'√' if '√' in before[-2:] else '^'} could be read two ways. "
                    f"Put brackets around what belongs there: ({' '.join(pieces)}), or ({pieces[0]}) alone."
                )
            if len(pieces) > 1:
                self.messages.note("Read as products", f"{word} = {'*'.join(pieces)}")
            self.used.update(map(canonical, pieces))
            return " ".join(pieces)
        return word

    def _is_known(self, word: str, statement: Statement) -> bool:
        is_argument = canonical(word) in map(canonical, statement.arguments)
        return is_argument or self.scope.declares(word) or word in self.scope.indices

    def _pieces(self, word: str, after: str, statement: Statement) -> list[str]:
        if word.lower() in ("nan", "inf", "infinity"):
            raise InputError(f"'{word}' is not a finite number. Give a finite value.")
        if after.lstrip().startswith("(") and word.lower() in (*OTHER_FUNCTIONS, *FUNCTIONS):
            raise InputError(no_such_function(word))
        ways = self._splits(word, after, statement)
        spellings = self._bare.get(canonical(word).replace("_", ""), [])
        ways += [[name] for name in spellings]
        if len(ways) > 1:
            first, second = ("*".join(way) for way in ways[:2])
            raise InputError(f"'{word}' could be read two ways. Write {first}, or {second}.")
        if spellings:
            self.messages.note("Read as one name", f"{word} and {spellings[0]}")
        if ways:
            return ways[0]
        pieces = self._guessed(word, after, statement)
        for place, piece in enumerate(pieces, 1):
            is_special = len(pieces) > 1 and place == len(pieces) and self._may_end(piece, after)
            if not (self._is_known(piece, statement) or canonical(piece) == "pi" or is_special):
                self._miss(piece, after if place == len(pieces) else "", statement)
        return pieces

    def _splits(self, word: str, after: str, statement: Statement) -> list[list[str]]:
        """Up to two ways to spell a word with declared names."""
        if len(word) > LONGEST_PRODUCT or word in TIME_UNITS:
            return []
        cuts = _cuts(word)
        ways: dict[int, list[list[str]]] = {0: [[]]}
        for end in cuts[1:]:
            ways[end] = [
                [*way, piece]
                for start in cuts[: cuts.index(end)]
                for way in ways[start]
                if self._is_known(piece := word[start:end], statement)
                or piece == "π"
                or (way and end == len(word) and self._may_end(piece, after, way[-1]))
            ][:2]
        return ways[len(word)]

    def _may_end(self, piece: str, after: str, before: str = "") -> bool:
        """Time and functions stand last, as in ωt. So `bta` is a slip for beta, and `St` no product."""
        if piece == "t":
            return self.scope.spelling(before) not in self.scope.states and not after.startswith("(")
        return after.startswith("^") if piece == "e" else piece in FUNCTIONS and after.startswith("(")

    def _guessed(self, word: str, after: str, statement: Statement) -> list[str]:
        """With no values to go by, βSI and rx are new letters before known names. Other words are whole."""
        has_greek = re.search(_GREEK_LETTER, word)
        if len(word) > LONGEST_PRODUCT or (self._has_stars and not has_greek):
            return [word]
        head, tail = word, list[str]()
        while piece := self._known_end(head, "" if tail else after, statement):
            head, tail = head[: -len(piece)], [piece, *tail]
        if not has_greek and not any(
            self.scope.varies(piece) or piece in statement.arguments for piece in tail
        ):
            return [word]
        letters = list(self._letters(head, statement))
        unknown = [each for each in letters if not self._is_known(each, statement)]
        if "".join(letters) != head or len(unknown) > (3 if has_greek else 2):
            return [word]
        if len(set(tail)) < len(tail):
            raise InputError(
                f"'{word}' could hold a subscript that was lost, or a square. Write it with _ or ^, and *."
            )
        return [*letters, *tail]

    def _known_end(self, head: str, after: str, statement: Statement) -> str | None:
        # The x of r_max is part of a subscript, and the S of μ_hS is not.
        cuts = (
            cut
            for cut in _cuts(head)[:-1]
            if not re.search(r"_[a-z]+$", head[:cut]) or not head[cut].islower()
        )
        ends = (head[cut:] for cut in cuts)
        return next(
            (e for e in ends if self._is_known(e, statement) or (after and self._may_end(e, after))), None
        )

    def _letters(self, head: str, statement: Statement) -> Iterator[str]:
        """In βh, the small letter is a subscript that was lost, unless it is a name by itself."""
        last = ""
        for letter in _LETTER.findall(head):
            is_name = self._is_known(letter, statement) or canonical(letter) in self.used
            if re.match(_GREEK_LETTER, last) and re.fullmatch("[a-z]", letter) and not is_name:
                last += letter
            else:
                yield from [last] * bool(last)
                last = letter
        yield from [last] * bool(last)

    def _miss(self, name: str, after: str, statement: Statement) -> None:
        shown = excerpt(name)
        call = re.match(r" ?\(([^()]*)\)", after)
        is_letter = _LETTER.fullmatch(name) or re.match(_GREEK_LETTER, name)
        if (call and re.fullmatch(rf"{NAME}(, ?{NAME})*", call[1])) or (after[:1] == "(" and not is_letter):
            raise InputError(no_such_function(name, call[1] if call else "x"))
        if after[:1] == "[" and self.scope.indices.are_subscripts(after[1:].partition("]")[0]):
            raise InputError(f"'{shown}' is not declared. Give it a value for each group.")
        power = re.fullmatch(r"(.*?)([2-4])", name)
        if power and any(self.scope.spelling(power[1][cut:]) in self.scope.states for cut in _cuts(power[1])):
            raise InputError(
                f"'{shown}' is not declared. If it is a power that lost its superscript, write "
                f"{power[1]}^{power[2]}. If not, give it a value."
            )
        if name == "e" and re.match(r"-[^\W\d]", after) and " - " in statement.body.replace(" + ", " - "):
            raise InputError("'e' is not declared. If its exponent lost its place, write exp(-…).")
        if name in TIME_UNITS and len(name) > 2:
            raise InputError(
                f"'{name}' is not declared. A unit stands after the whole value, as in 1/14 per day, and is "
                "only a label. To convert, write the number: 1/(70*365)."
            )
        if len(self.missing) >= MOST_MISSING:
            raise InputError(f"More than {MOST_MISSING} names are not declared. Is this a model?")
        self.missing.setdefault(canonical(name), (name, statement.line))

    def report_missing(self, is_allowed: bool, starts: Iterable[str]) -> None:
        """A near miss of a name that nothing uses is a slip, also where names may go without values."""
        unused = [name for name in self.scope.names() if canonical(name) not in self.used]
        spellings = {canonical(name): name for name in unused}
        others = []
        for key, (name, line) in self.missing.items():
            if (
                len(key) > 2
                and key.lower() not in GREEK_WORDS
                and (meant := likely_meant(key, spellings, 0.75))
            ):
                self.messages.refuse(
                    line,
                    f"'{excerpt(name)}' is not declared. Did you mean '{spellings[meant]}', which nothing "
                    f"uses? If not, add a line {excerpt(name)} = …",
                )
            else:
                others.append((excerpt(name, 30), line))
        if others and not is_allowed:
            self.messages.refuse(others[0][1], _missing(others, list(starts)))
        elif others:
            self.messages.note(
                f"Taken as positive parameters with no values: {listing([n for n, _ in others], most=40)}"
            )


def _missing(names: list[tuple[str, Line]], starts: list[str]) -> str:
    first, place = names[0][0], names[0][1].place
    shown = [f"'{name}'" + f" ({line.place})" * (line.place != place) for name, line in names]
    verb, them = ("is", "it") if len(names) == 1 else ("are", "each")
    return (
        f"{listing(shown, most=40)} {verb} not declared. Give {them} a value, with a line {first} = … or "
        f"with --set, or an equation if it is a state."
        + f" A run also needs {listing(starts)}." * bool(starts)
        + " Only the command formulas needs no values."
    )


def _cuts(word: str) -> list[int]:
    """Where a word may be cut: not within a spelled-out Greek letter, nor at a subscript."""
    inside = {cut for greek in _GREEK_WORD.finditer(word) for cut in range(greek.start() + 1, greek.end())}
    inner = (cut for cut in range(1, len(word)) if cut not in inside and "_" not in word[cut - 1 : cut + 1])
    return [0, *inner, len(word)] if word else [0]
