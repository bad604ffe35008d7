"""A model with groups or series in plain names and functions, for a format that has neither."""

import dataclasses
import re

from sympy import Expr

from jaxeco.formats.draft import unused_name
from jaxeco.model import expressions as ex
from jaxeco.model.groups import written_out
from jaxeco.model.names import initial_name
from jaxeco.model.series import Series
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import Assignments, Control, Objective, Pulse, Requirement, System


def flattened(model: SymbolicModel) -> SymbolicModel:
    """`S[child]` becomes `S_child`. Scenarios are left out, since their lines name groups or files."""
    system = model.system
    if not system.families and not system.series_times:
        return model
    names = _plain_names(system)
    known = {ex.symbol(old): ex.symbol(new) for old, new in names.items()}

    def plain(node: Expr, parts: list[Expr]) -> Expr:
        return node.as_ramps() if isinstance(node, Series) else ex.as_written(node, parts)

    def formula(written: Expr) -> Expr:
        return ex.fold(written_out(written, system.families), plain, known)

    def assignments(pairs: Assignments) -> Assignments:
        return tuple((names[name], formula(value)) for name, value in pairs)

    goal = system.objective
    flat = System(
        states=tuple(names[name] for name in system.states),
        written_rates=tuple(map(formula, system.written_rates)),
        parameters=tuple(names[name] for name in system.parameters),
        definitions=assignments(system.definitions),
        signed=tuple(names[name] for name in system.signed),
        infected=tuple(names[name] for name in system.infected),
        new_infections=assignments(system.new_infections),
        pulses=tuple(
            Pulse(tuple(map(formula, p.times)), p.repeats, assignments(p.assignments)) for p in system.pulses
        ),
        controls=tuple(Control(names[c.name], formula(c.lower), formula(c.upper)) for c in system.controls),
        objective=goal and Objective(goal.maximize, formula(goal.running), formula(goal.final)),
        requirements=tuple(Requirement(r.kind, formula(r.condition)) for r in system.requirements),
        horizon=None if system.horizon is None else formula(system.horizon),
        typed_values=assignments(system.typed_values),
    )
    labelled = dataclasses.replace(flat, title=system.title, scenario=system.scenario)
    return SymbolicModel(labelled, {names[name]: value for name, value in model.scalar_values().items()})


def _plain_names(system: System) -> dict[str, str]:
    given = [n for n in (*system.states, *system.parameters, *dict(system.definitions)) if n[-3:] != "(0)"]
    taken = {name for name in given if "[" not in name}
    names = {n: unused_name(re.sub(r"\W", "_", n[:-1]), taken) if "[" in n else n for n in given}
    return names | {initial_name(state): initial_name(names[state]) for state in system.states}
