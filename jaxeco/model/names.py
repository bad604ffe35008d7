"""Which spellings are one name: `β` and `beta`, `m₁` and `m1`."""

import unicodedata
from collections.abc import Iterable

from jaxeco.errors import InputError, excerpt, suggestion

_SMALL_LETTERS = dict(
    zip(
        "αβγδεζηθικλμνξοπρστυφχψω",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega".split(),
        strict=True,
    )
)
GREEK_WORDS = frozenset(_SMALL_LETTERS.values())
_SPELLED_OUT = str.maketrans(
    _SMALL_LETTERS | {letter.upper(): word.capitalize() for letter, word in _SMALL_LETTERS.items()}
)


def canonical(name: str) -> str:
    """The form under which all spellings of a name compare equal."""
    return unicodedata.normalize("NFKC", name).translate(_SPELLED_OUT).replace(" ", "")


def initial_name(state: str) -> str:
    return f"{state}(0)"


def find(name: str, known: Iterable[str]) -> str | None:
    """The spelling that `known` uses for `name`."""
    wanted = canonical(str(name))
    return next((spelling for spelling in known if canonical(spelling) == wanted), None)


def in_any_case(name: str, known: Iterable[str]) -> str:
    """The spelling in `known` that differs at most in letter case, or else the name itself."""
    return next((spelling for spelling in known if spelling.lower() == str(name).lower()), name)


def resolve(name: str, known: Iterable[str], kind: str) -> str:
    """Like `find`, but refuses an unknown name."""
    known = list(known)
    spelling = find(name, known)
    if spelling is None:
        raise InputError(f"The model has no {kind} '{excerpt(str(name))}'. {suggestion(str(name), known)}")
    return spelling
