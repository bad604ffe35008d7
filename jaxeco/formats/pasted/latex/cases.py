"""A formula in pieces, from the environment `cases`."""

import re
from collections.abc import Callable
from itertools import pairwise

from jaxeco.errors import InputError
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.pasted.latex.equations import ROW, Tokens, depths_of

_OPPOSITES = {"<": ">=", ">": "<=", "<=": ">", ">=": "<"}


def as_ifs(tokens: Tokens, as_text: Callable[[Tokens], str], messages: Messages) -> str:
    cases = []
    for value, *rest in (_split(row, "&") for row in _split(tokens, ROW) if "".join(row).strip()):
        words = [token for cell in rest for token in cell]
        is_last = re.match(r"\s*(\\\w+\s*\{\s*)?(otherwise|else(?! *if))", "".join(words))
        condition = "" if is_last else as_text(_unworded(words))
        if not is_last and not re.search("[<>=]", condition):
            raise InputError(r"Each case needs a condition after '&', or \text{otherwise}.")
        cases.append((condition.strip(",.; "), as_text(value).rstrip(",;. ")))
    conditions = [condition for condition, _ in cases]
    if not cases or not all(conditions[:-1]):
        raise InputError("Each case but the last needs a condition after '&'.")
    if conditions[-1] and not any(_are_opposite(*pair) for pair in pairwise(conditions[-2:])):
        messages.note("Where none of its cases holds, a formula in pieces is 0")
        cases.append(("", "0"))
    return "".join(f"if({c}, {value}, " for c, value in cases[:-1]) + cases[-1][1] + ")" * (len(cases) - 1)


def _unworded(tokens: list[str]) -> list[str]:
    """Without the word that leads to the condition."""
    start = "".join(token if len(token) == 1 else "\\" for token in tokens[:40])
    word = re.match(r"\s*(\\\s*\{\s*(else )?(if|for|when)\s*\}|if\s)", start)
    return [token for token in tokens[word.end() if word else 0 :] if token != r"\where"]


def _split(tokens: Tokens, sign: str) -> list[Tokens]:
    cuts = [place for place, depth in enumerate(depths_of(tokens)) if not depth and tokens[place] == sign]
    return [tokens[start + 1 : end] for start, end in pairwise([-1, *cuts, len(tokens)])]


def _are_opposite(first: str, second: str) -> bool:
    found = re.fullmatch(r"([^<>= ]+)([<>]=?)([^<>=]+)", first)
    return bool(found and second == found[1] + _OPPOSITES[found[2]] + found[3])
