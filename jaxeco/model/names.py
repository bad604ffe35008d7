"""Which spellings are one name: `β` and `beta`, `m₁` and `m1`."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from jaxeco.errors import InputError, excerpt, suggestion

_SMALL_LETTERS = dict(
    zip(
        "αβγδεζηθικλμνξοπρστυφχψω",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega".split(),
        strict=True,
    )
)
_OF_THE_MODEL = " (model)"
GREEK_WORDS = frozenset(_SMALL_LETTERS.values())
_SPELLED_OUT = str.maketrans(
    _SMALL_LETTERS | {letter.upper(): word.capitalize() for letter, word in _SMALL_LETTERS.items()}
)


def canonical(name: str) -> str:
    """The form under which all spellings of a name compare equal."""
    return unicodedata.normalize("NFKC", name).translate(_SPELLED_OUT).replace(" ", "")


def initial_name(state: str) -> str:
    return f"{state}(0)"


def apart_from(name: str, ours: Collection[object]) -> str:
    """The title of a user's name among titles of ours. No name holds a space, so this one is free."""
    return name + _OF_THE_MODEL * (name in ours)


def name_in(title: str) -> str:
    """The reverse of `apart_from`."""
    return title.removesuffix(_OF_THE_MODEL)


def find(name: str, known: Iterable[str]) -> str | None:
    """The spelling that `known` uses for `name`."""
    if isinstance(known, Collection) and isinstance(name, str) and name in known:
        return name
    wanted = canonical(str(name))
    return next((spelling for spelling in known if canonical(spelling) == wanted), None)


def in_any_case(name: str, known: Iterable[str]) -> str:
    """The spelling in `known` that differs at most in letter case, or else the name itself."""
    return next((spelling for spelling in known if spelling.lower() == str(name).lower()), name)


def listed(text: str) -> list[str]:
    """The parts of a list with commas. Those within square brackets, as in c[1,2], separate nothing."""
    return [part.strip() for part in re.split(r",(?![^\[\]]*\])", text)]


def resolve(name: str, known: Iterable[str], kind: str) -> str:
    """Like `find`, but refuses an unknown name."""
    known = known if isinstance(known, Collection) else list(known)
    spelling = find(name, known)
    if spelling is None:
        stem = canonical(str(name)).partition("[")[0].removesuffix("(0)")
        if entries := [each for each in known if canonical(each).startswith(f"{stem}[")]:
            raise InputError(
                f"The model has no {kind} '{excerpt(str(name))}'. Name one entry of {stem}, "
                f"from {entries[0]} to {entries[-1]}."
            )
        raise InputError(f"The model has no {kind} '{excerpt(str(name))}'. {suggestion(str(name), known)}")
    return spelling
