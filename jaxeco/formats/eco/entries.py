"""Which statement gives each entry of a name: a line for one entry overrides the general line."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from jaxeco.errors import InputError
from jaxeco.formats.eco.data import DataFiles, is_list, list_entries
from jaxeco.formats.eco.indices import Binding
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.statements import Statement
from jaxeco.model.groups import entry_name
from jaxeco.model.names import initial_name


class Given(NamedTuple):
    """The formula of one entry, as text that may hold the indices of `binding`."""

    text: str
    binding: Binding
    statement: Statement


def given_entries(
    statements: Sequence[Statement], scope: Scope, files: DataFiles, repeated: Callable[[str, Statement], str]
) -> dict[str, Given]:
    """By full name, such as S[old](0). `repeated` words the error for two lines of equal rank."""
    found: dict[str, Given] = {}
    widths: dict[str, int] = {}
    ties: dict[str, Statement] = {}
    for statement in statements:
        with statement.line.error_context():
            width = math.prod(len(scope.indices[index]) for index in scope.indices.free(statement.subscripts))
            for name, given in _entries(statement, scope, files):
                if width < widths.get(name, math.inf):
                    found[name], widths[name] = given, width
                    ties.pop(name, None)
                elif width == widths[name]:
                    ties.setdefault(name, statement)
    for name, statement in ties.items():
        with statement.line.error_context():
            raise InputError(repeated(name, found[name].statement))
    return found


def _entries(statement: Statement, scope: Scope, files: DataFiles) -> Iterator[tuple[str, Given]]:
    family = scope.family(statement.name, statement.subscripts)
    subscripts = scope.indices.checked(family, statement.subscripts) if family else ()
    indices, stem = scope.indices.free(subscripts), scope.spelling(statement.name)
    axes = [scope.indices[index] for index in indices]
    text = files.inlined(statement.body, statement.line, axes)
    has_list = scope.indices and statement.kind != "control" and is_list(text)
    has_list = has_list or (text.startswith("[[") and len(axes) > 1 and len(axes[0]) == 1)
    texts = list_entries(text, axes) if has_list else None
    stem = initial_name(stem) if statement.kind == "initial" else stem
    for place, binding in enumerate(scope.indices.bindings(indices)):
        name = entry_name(stem, [binding.get(subscript, subscript) for subscript in subscripts])
        yield name, Given(texts[place] if texts else text, binding, statement)
