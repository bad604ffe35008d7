"""What a result says of how it was made, and a digest that tells models apart."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import sympy
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from jaxeco.grids.job import Job
from jaxeco.model.base import Model, initial_values, rates
from jaxeco.model.policy import follows_policy
from jaxeco.model.printing import as_text
from jaxeco.model.pytrees import array_bytes
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.units import unit_of


def attributes(job: Job) -> dict[str, Any]:
    """Only strings, numbers and lists of strings, which every format can hold."""
    model: Any = job.model
    described = {"title": model.title, "states": list(model.states), "model_values": _values(job)}
    if isinstance(model, SymbolicModel):
        described |= {"model_text": model.system.text, "scenario": model.system.scenario or ""}
    if units := {name: unit for name in job.grid.names if (unit := unit_of(model, name))}:
        described["axis_units"] = json.dumps(units)
    if follows_policy(model):
        controls = {name: row.tolist() for name, row in model.policy.controls.items()}
        described["policy"] = json.dumps({"t": model.policy.t.tolist(), "controls": controls})
    return {name: value for name, value in job.settings.items() if value is not None} | described


def _values(job: Job) -> str:
    """As model text. Definitions are listed too, since a setting such as beta=2*mu makes one."""
    model = job.model
    values: dict[str, Any]
    if isinstance(model, SymbolicModel) and model.system.families:
        values = {name: float(value) for name, value in model.scalar_values().items()}
        general = [each for each in model.system.source if each.target and each.kind != "rate"]
        values = {each.target: each.text.partition(" = ")[2] for each in general} | values
    elif isinstance(model, SymbolicModel):
        values = {name: float(value) for name, value in model.values.items()}
        values |= {name: as_text(formula) for name, formula in model.system.definitions}
    else:
        values = {name: float(value) for name, value in model.parameters.items()}
        values |= {f"{state}(0)": float(value) for state, value in initial_values(model).items()}
    return "; ".join(f"{name} = {value}" for name, value in values.items() if name not in job.grid.names)


def model_digest(job: Job) -> str:
    """Equal for models with the same equations and values, whatever their comments."""
    model, names = job.model, job.grid.names
    text = _formulas(model, names) if isinstance(model, SymbolicModel) else _program(model, names)
    return hashlib.sha256(text.encode()).hexdigest()


def _formulas(model: SymbolicModel, varied: tuple[str, ...]) -> str:
    system = model.system.with_parameters(varied)
    values = sorted((str(name), str(value)) for name, value in model.exact_values().items())
    pulses = [(pulse.times, pulse.repeats, pulse.assignments) for pulse in system.pulses]
    parts = (system.states, system.signed, system.written_rates, system.definitions, pulses)
    return sympy.srepr(parts, order="none") + str([pair for pair in values if pair[0] not in varied])


def _program(model: Model, varied: tuple[str, ...]) -> str:
    """Code has no text to compare. Its traced program holds all that it does, and every constant."""

    def behaviour(values: dict[str, Any], t: Any, y: Any) -> Any:
        local = model.replace(values)
        return rates(local, t, y), initial_values(local), local.switch_times

    zero = np.zeros(())
    traced = jax.jit(behaviour).trace(dict.fromkeys(varied, zero), zero, np.zeros(len(model.states)))
    constants = [hashlib.sha256(array_bytes(value)).hexdigest() for value in _constants(traced.jaxpr)]
    return f"{list(model.states)} {list(model.signed)} {traced.lower().as_text()} {constants}"


def _constants(program: Any) -> Iterator[Any]:
    """Newer versions of JAX leave large constants out of a program's text."""
    yield from getattr(program, "consts", ())
    inner = getattr(program, "jaxpr", program)
    for equation in inner.eqns:
        yield from (atom.val for atom in equation.invars if isinstance(atom, Literal))
        for part in jax.tree.leaves(equation.params):
            if isinstance(part, Jaxpr | ClosedJaxpr):
                yield from _constants(part)
    yield from (atom.val for atom in inner.outvars if isinstance(atom, Literal))
