"""Labels for the points that an analysis finds, such as E1, which no name of the model has."""

import re
from collections.abc import Iterable

from jaxeco.model.base import Model
from jaxeco.model.names import canonical
from jaxeco.model.symbolic import SymbolicModel


def label_prefix(model: Model, usual: str = "E", other: str = "EQ", also: Iterable[str] = ()) -> str:
    """Letters that no name of the model or of `also` has before a number, as in E1, E_1 and E[1]."""
    names = [*model.states, *model.parameters, *also]
    names += [name for name, _ in model.system.definitions] if isinstance(model, SymbolicModel) else []
    taken = {found[1] for name in names if (found := re.fullmatch(r"(\w+?)[_\[]?\d+\]?", canonical(name)))}
    prefix = other if usual in taken else usual
    while prefix in taken:
        prefix += "X"
    return prefix
