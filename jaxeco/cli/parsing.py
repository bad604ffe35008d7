"""Parse the text of options into models, numbers and grids. Heavy imports wait, so that help is instant."""

import sys
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import jaxeco
from jaxeco.errors import InputError, excerpt

if TYPE_CHECKING:
    import numpy as np

    from jaxeco.model.symbolic import SymbolicModel

EXACT_AXIS_UP_TO = 100_000
LEAST_BYTES_PER_CELL = 48
_FORMS = "Write beta=0.1:1:200, or beta=0.001:10:200:log, or beta=0.1,0.2,0.5."


def model(
    source: str, scenario: str | None, settings: Sequence[str] | None, require_values: bool = True
) -> "SymbolicModel":
    values = assignments("--set", settings or (), "Write it as in --set beta=0.5.")
    loaded = jaxeco.load(source, scenario, values, require_values=require_values)
    for note in loaded.notes:
        print(f"Note: {note}", file=sys.stderr)
    if loaded.system.is_interpreted:
        from jaxeco.formats.eco.writer import as_understood

        print(
            "The model, as understood:",
            *as_understood(loaded.system),
            sep="\n    ",
            end="\n\n",
            file=sys.stderr,
        )
    return loaded


def assignments(option: str, texts: Sequence[str], mend: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = map(str.strip, text.partition("="))
        if not name or not value:
            raise InputError(f"{option} needs a name, '=' and a value, not '{excerpt(text)}'. {mend}")
        if name in pairs and option != "--set":
            raise InputError(f"{option} gives {excerpt(name)} twice. Give each parameter once.")
        pairs[name] = value
    return pairs


def _exact(option: str, text: str) -> Fraction:
    import sympy

    from jaxeco.formats.eco.reader import read_number

    try:
        value = read_number(text)
    except InputError as error:
        raise InputError(f"{option} needs a finite number where it has '{excerpt(text)}'. {error}") from None
    value = value if value.is_Rational else sympy.Rational(value.evalf(40))
    return Fraction(value.p, value.q)


def number(option: str, text: str | None) -> float | None:
    return None if text is None else float(_exact(option, text))


def numbers(option: str, text: str) -> "np.ndarray":
    """A list such as 1,5,9, or a range FROM:TO:COUNT with an optional :log."""
    import numpy as np

    count = _count(option, text)
    _refuse_if_too_large([count])
    if ":" not in text:
        return np.array([float(_exact(option, part)) for part in text.split(",")])
    first, last = (_exact(option, part) for part in text.split(":")[:2])
    if count == 1 and first != last:
        raise InputError(
            f"{option}: one value cannot span a range. Raise the count, or give that value alone."
        )
    if text.count(":") == 3:
        if first * last <= 0:
            raise InputError(f"{option}: a logarithmic range cannot include zero. Start it at a small value.")
        return np.geomspace(float(first), float(last), count)
    if not 1 < count <= EXACT_AXIS_UP_TO:
        return np.linspace(float(first), float(last), count)
    # Rounded once, so that a value meant to lie on a threshold, such as 0.3, is the float of that decimal.
    return np.array([float(first + (last - first) * step / (count - 1)) for step in range(count)])


def _count(option: str, text: str) -> int:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 1:
        return text.count(",") + 1
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"{option}: cannot read the range '{excerpt(text)}'. {_FORMS}")
    count = _exact(option, parts[2])
    if count.denominator != 1 or count < 1:
        raise InputError(
            f"{option}: the third number of a range counts its values, so it cannot be {parts[2]}. {_FORMS}"
        )
    return int(count)


def _refuse_if_too_large(counts: Sequence[int]) -> None:
    """Before the axes are made, since one alone may not fit."""
    import numpy as np

    from jaxeco.grids.grid import Grid

    axes = tuple(np.broadcast_to(0.0, min(count, 10**18)) for count in counts)
    Grid(("",) * len(axes), axes).refuse_if_too_large(LEAST_BYTES_PER_CELL)


def grid(texts: Sequence[str], option: str = "--vary") -> dict[str, "np.ndarray"]:
    pairs = assignments(option, texts, _FORMS)
    _refuse_if_too_large([_count(f"{option} {name}", text) for name, text in pairs.items()])
    return {name: numbers(f"{option} {name}", text) for name, text in pairs.items()}


def with_counts(texts: Sequence[str], count: int) -> list[str]:
    """Give this count to the ranges that have none, such as p=0:1 or p=0.1:10:log."""
    parts = [(text.removesuffix(":log"), ":log" * text.endswith(":log")) for text in texts]
    return [f"{ends}:{count}{log}" if ends.count(":") == 1 else ends + log for ends, log in parts]


def with_policy(model: "jaxeco.Model", policy: Path | None) -> "jaxeco.Model":
    return model if policy is None else jaxeco.load_policy(policy).apply(model)


def names(text: str) -> list[str]:
    from jaxeco.model.names import listed

    return listed(text)
