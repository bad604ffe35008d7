"""Checks of the arguments that several analyses take."""

from collections.abc import Collection
from typing import Any

from jaxeco.analyses.simulate.options import number
from jaxeco.errors import InputError, excerpt, suggestion


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    allowed = f"a whole number from {least} to {most:,}"
    return int(number(name, value, lambda n: least <= n <= most and n % 1 == 0, allowed))


def one_of(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"There is no {name} '{excerpt(str(value))}'. {suggestion(str(value), known)}")
    return value
