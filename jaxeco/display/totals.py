"""Figures of models with groups show the total of each class."""

from collections.abc import Iterable

from jaxeco.display import style
from jaxeco.model.groups import by_family, split_name

MOST_PANELS = 16


def classes(names: Iterable[str]) -> dict[str, list[str]]:
    """The entries of each class, by its name. A name without groups stands alone."""
    names = list(names)
    return {family: [names[place] for place in places] for family, places in by_family(names).items()}


def label(family: str, entries: list[str]) -> str:
    return style.symbol(family) if entries == [family] else f"total {style.symbol(family)}"


def groups(names: Iterable[str]) -> dict[str, list[str]]:
    """The entries of each group, by its labels."""
    found: dict[str, list[str]] = {}
    for name in names:
        if labels := split_name(name)[1]:
            found.setdefault(", ".join(labels), []).append(name)
    return found
