"""Formulas of R and MATLAB in the spelling of model text."""

import re
from collections.abc import Collection, Mapping, Sequence

from jaxeco.errors import InputError
from jaxeco.formats.eco.functions import OTHER_FUNCTIONS
from jaxeco.formats.eco.grammar import MAX_FORMULA_LENGTH
from jaxeco.formats.eco.statements import NAME
from jaxeco.formats.pasted.source import names_in, outer_parts

_SAME_FUNCTIONS = {"ifelse": "if", "pmin": "min", "pmax": "max"}
_WORD = re.compile(rf"[0-9.]+(?:[eE][-+]?[0-9]+)?|({NAME})")


def operators(text: str) -> str:
    """What has no other meaning in model text, and so may be read in any."""
    text = re.sub(r"(?<![0-9.])\.(?=[*/^])|(?<=[^\W\d][0-9])\.(?=[*/^])|(\.[0-9]++)\.(?=[*/^])", r"\1", text)
    text = re.sub(r"\bifelse(?= ?\()", "if", text).replace("~=", "!=")
    return re.sub(r" ?&&? ?", " and ", text) if re.search(r"[<>]", text) else text


def names(text: str, is_r: bool) -> str:
    """parms["beta"], parms$beta and p.beta are all beta. In R a point is part of a name."""
    text = re.sub(rf'(?<![\w.])[\w.]++(?:\[\[?"({NAME})"\]\]?|\$({NAME}))', r"\1\2", text)
    text = re.sub(r"\b(?:as\.numeric|unname)\(([\w\[\]]*+)\)", r"\1", text)
    if is_r:
        return re.sub(r"(?<![\w.])[^\W\d][\w.]*+", lambda name: name[0].replace(".", "_"), text)
    return re.sub(rf"(?<![\w.]){NAME}\.(?=[^\W\d])", "", text)


def items(text: str) -> list[str] | None:
    """The entries of c(…), list(…), struct(…) or […]. None for anything else."""
    if found := re.match(r"(c|list|struct)\(", text):
        inside, after = up_to_closing(text[found.end() :])
        if after.strip(") "):
            return None
        entries = [part.strip() for part in outer_parts(inside, ",") if part.strip()]
        if found[1] == "struct":
            return [f"{name} = {value}" for name, value in zip(entries[::2], entries[1::2], strict=False)]
        return entries if len(entries) > 1 or "=" in inside or re.match(r"d\w+$", inside) else None
    if not (found := re.fullmatch(r"\[(.*)\](?:\.?')?", text)):
        return None
    rows = [part.strip() for part in outer_parts(found[1], ",;") if part.strip()]
    if len(rows) != 1:
        return rows
    # In [a -b] the space separates two entries, and in [a - b] it does not.
    return [part for part in outer_parts(re.sub(r" ([-+]) | ?([*/^]) ?", r"\1\2", rows[0]), " ") if part]


def up_to_closing(text: str) -> tuple[str, str]:
    """What stands before and after the end of a bracket that is open."""
    depth = 1
    for sign in re.finditer(r"[()]", text):
        depth += 1 if sign[0] == "(" else -1
        if depth == 0:
            return text[: sign.start()], text[sign.end() :]
    return text, ""


def is_foreign(text: str) -> bool:
    """Whether it is plainly no formula, so that the script does more than state a model."""
    return bool(re.search(r'[":~]|\b(seq|linspace|data_frame|as_data_frame|odeset)\(|\b(TRUE|FALSE)\b', text))


def formula(
    text: str,
    vectors: Mapping[str, Sequence[str]],
    functions: Collection[str],
    renamed: Mapping[str, str],
    is_r: bool,
) -> str:
    def entry(match: re.Match[str]) -> str:
        if match[1] in functions or match[1] in OTHER_FUNCTIONS:
            return match[0]
        if match[1] not in vectors:
            # A script has no products without a sign, so p(2) is a parameter of its own.
            return match[1] + match[2]
        if not (found := "".join(vectors[match[1]][int(match[2]) - 1 : int(match[2])])):
            raise InputError(f"{match[0]} has no one known value. Use a name for it.")
        return found if re.fullmatch(r"[\w.]+", found) else f"({found})"

    def total(match: re.Match[str]) -> str:
        entries = vectors.get(match[1], [])[int(match[2] or 1) - 1 : int(match[3] or 999)]
        is_whole = entries and all(entries) and (not match[3] or int(match[3]) <= len(vectors[match[1]]))
        return f"({' + '.join(entries)})" if is_whole else match[0]

    for _ in range(3):
        text = _WORD.sub(lambda word: renamed.get(word[1], word[0]), text)
        if len(text) > MAX_FORMULA_LENGTH:
            raise InputError(f"Written out, this passes the limit of {MAX_FORMULA_LENGTH:,} characters.")
    text = re.sub(rf"\b({NAME})(?:\(|\[\[?)([1-9]\d{{0,2}})(?:, ?[1:])?(?:\)|\]\]?)", entry, text)
    text = re.sub(rf"\bsum\(({NAME})(?:[(\[]([1-9]\d?):(\d\d?)[)\]])?\)", total, text)
    if indexed := re.search(rf"\b({NAME})\[", text):
        raise InputError(f"This entry of {indexed[1]} has no one known value. Use a name for it.")
    if choice := re.fullmatch(r"if ?(\((?:[^()]|\([^()]*\))*+\)) ?(.+?) else (.+)", text):
        text = f"if({choice[1]}, {choice[2]}, {choice[3]})"
    text = re.sub(r"\b(pmin|pmax)(?= ?\()", lambda name: _SAME_FUNCTIONS[name[0]], operators(text))
    text = re.sub(r" ?\|\|? ?", " or ", re.sub(r"(?<![\w.])(\d+)L\b", r"\1", text))
    if not is_r and re.search(r"\^ ?-?(?:[\w.]++|\([^()]*+\)) ?\^", text):
        raise InputError("MATLAB reads a^b^c as (a^b)^c, and mathematics as a^(b^c). Add the brackets.")
    # In a script, 2 - 5 is no range.
    return (
        f"({text})"
        if re.fullmatch(r"[\d./*e]+ ?- ?[\d./]+", text) and names_in(text) == [] and "e-" not in text
        else text
    )
