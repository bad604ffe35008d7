"""Find the names that the statements of a model declare."""

import dataclasses
import re

from jaxeco.errors import InputError
from jaxeco.formats.eco import lines
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.statements import ENTRY, VALUES, Statement
from jaxeco.model.groups import split_name


def named_control(statement: Statement) -> Statement:
    if statement.kind != "control":
        return statement
    match = re.fullmatch(rf"({ENTRY})(?: ?\(t\))? in ?\[(.*)\]", statement.body)
    if not match or len(lines.split(match[2])) != 2:
        raise InputError("A control needs a name and two bounds, as in: control u in [0, 1].")
    name, subscripts = split_name(match[1].replace(" ", ""))
    return dataclasses.replace(statement, name=name, body=match[2], subscripts=subscripts)


def declared_scope(statements: list[Statement], messages: Messages) -> Scope:
    """A declaration that is refused is taken out of `statements`, so that it is refused only once."""
    scope = Scope(statements, messages)
    controls = {scope.spelling(each.name) for each in statements if each.kind == "control"}
    grouped: dict[str, list[Statement]] = {}
    for statement in [each for each in statements if each.kind in ("rate", "control", "function", *VALUES)]:
        name = scope.spelling(statement.name)
        with messages.collecting(statement.line):
            if statement.kind not in VALUES or name not in controls or statement.subscripts:
                scope.declare(statement)
            if statement.subscripts:
                grouped.setdefault(name, []).append(statement)
            continue
        statements[:] = [each for each in statements if each is not statement]
    for name, family in grouped.items():
        with family[0].line.error_context():
            scope.families[name] = scope.indices.family(name, family)
    return scope
