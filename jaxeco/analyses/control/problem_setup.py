"""Read a control problem from a model, and refuse one that makes no sense."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import sympy
from sympy import Expr

from jaxeco.analyses.control.problem import RUNNING_COST, Constraint, Objective, Problem
from jaxeco.analyses.simulate import options
from jaxeco.errors import InputError
from jaxeco.grids.grid import make_grid
from jaxeco.model import expressions as ex
from jaxeco.model.base import Model, as_number, resolve_settable
from jaxeco.model.policy import follows_policy
from jaxeco.model.printing import as_text
from jaxeco.model.quadrature import INTEGRAL, with_integrals
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System, initial_formulas

MAX_CASES = 512


def make_problem(
    model: Model,
    until: Any = None,
    bounds: Mapping[str, Any] | None = None,
    objective: Objective | None = None,
    uncertain: Mapping[str, Any] | None = None,
) -> Problem:
    if follows_policy(model):
        raise InputError("This model already follows a policy. Optimise the original model.")
    system = model.system if isinstance(model, SymbolicModel) else None
    limits = _bounds(model, bounds or {})
    if objective is None and (system is None or system.objective is None):
        raise InputError(
            "The model has no objective. Add a line such as 'minimize I + u^2', "
            "or in Python pass objective=a function."
        )
    if objective is not None and not callable(objective):
        raise InputError('objective must be a function, such as lambda run: run["I"].max().')
    horizon, samples = options.end_time(model, until), _samples(model, uncertain, limits)
    model = model.replace({name: values[0] for name, values in samples.items()})
    model = model.replace({name: np.clip(0.0, *ends) for name, ends in limits.items()})
    options.check_start(model)
    integrands, mayer_term, sign = dict[str, Expr](), sympy.S.Zero, 1
    path: list[Constraint] = []
    terminal: list[Constraint] = []
    if isinstance(model, SymbolicModel):
        system = model.system
        if objective is None and system.objective:
            integrands[RUNNING_COST], sign = system.objective.running, -1 if system.objective.maximize else 1
            mayer_term = ex.symbol(RUNNING_COST) + system.expand(system.objective.final)
        for kind, constraint in _constraints(system, list(limits), integrands):
            (path if kind == "always" else terminal).append(constraint)
        _check_use(system, list(limits), [mayer_term, *(constraint.excess for constraint in terminal)])
    lower, upper = jnp.asarray(np.array(list(limits.values())).T)
    return Problem(
        model=with_integrals(model, integrands),
        lower=lower,
        upper=upper,
        horizon=jnp.asarray(horizon),
        samples=samples,
        cost_scale=jnp.ones(()),
        path_scales=jnp.ones(len(path)),
        terminal_scales=jnp.ones(len(terminal)),
        controls=tuple(limits),
        sign=sign,
        mayer_term=mayer_term,
        path=tuple(path),
        terminal=tuple(terminal),
        objective=objective,
    )


def _bounds(model: Model, given: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    limits: dict[str, Any] = {}
    if isinstance(model, SymbolicModel):
        for control in model.system.controls:
            limits[control.name] = model.evaluate(map(model.system.expand, (control.lower, control.upper)))
    limits |= {resolve_settable(model, name): ends for name, ends in given.items()}
    if not limits:
        raise InputError(
            "The model has no control. Add a line such as 'control u in [0, 1]', "
            'or in Python pass bounds={"u": (0, 1)}.'
        )
    for name, ends in limits.items():
        if np.shape(ends) != (2,) or name.endswith("(0)"):
            raise InputError(
                f'A control is a parameter with two bounds, as in {{"u": (0, 1)}}. Check {name}.'
            )
        low, high = limits[name] = tuple(float(as_number(f"A bound of {name}", end)) for end in ends)
        if low > high:
            raise InputError(
                f"The bounds of {name} are reversed: [{low:g}, {high:g}]. Write the lower one first."
            )
    return limits


def _samples(
    model: Model, uncertain: Mapping[str, Any] | None, controls: Mapping[str, Any]
) -> dict[str, Any]:
    if not uncertain:
        return {}
    grid = make_grid(model, uncertain)
    for name in set(grid.names) & set(controls):
        raise InputError(f"{name} is a control, so it cannot be uncertain. Leave it out.")
    if len(set(grid.shape)) > 1:
        raise InputError("The uncertain parameters need equally many values: the i-th of each make one case.")
    if grid.shape[0] > MAX_CASES:
        raise InputError(
            f"There are {grid.shape[0]:,} uncertain cases, and the limit is {MAX_CASES}. Use fewer."
        )
    return dict(zip(grid.names, map(jnp.asarray, grid.axes), strict=True))


def _constraints(
    system: System, controls: list[str], integrands: dict[str, Expr]
) -> Iterator[tuple[str, Constraint]]:
    """Each inequality. A budget adds its integrand to `integrands`."""
    changing = {ex.TIME, *system.state_symbols, *map(ex.symbol, controls)}
    for requirement in system.requirements:
        for written in _inequalities(requirement.condition):
            sides = [system.expand(side) for side in written]
            varies = [bool(side.free_symbols & changing) for side in sides]
            words = [
                f"{float(side):g}" if side.is_Number else as_text(side)
                for side in map(ex.substitute, written)
            ]
            text = " >= ".join(words[::-1]) if varies == [False, True] else " <= ".join(words)
            text = text if requirement.kind == "always" else f"{requirement.kind} {text}"
            if requirement.kind == "integral":
                if sum(varies) != 1:
                    raise InputError(f"In 'require {text}', one side must be a constant: the budget.")
                name, index = f"{INTEGRAL}{len(integrands)}", varies.index(True)
                integrands[name], sides[index] = sides[index], ex.symbol(name)
            limit = sides[varies.index(False)] if False in varies else sympy.S.Zero
            yield requirement.kind, Constraint(text, sides[0] - sides[1], limit)


def _inequalities(condition: Expr) -> list[tuple[Expr, ...]]:
    """Pairs of a lesser and a greater side."""
    if isinstance(condition, ex.COMPARISONS):
        return [condition.args, condition.args[::-1]][: 1 + isinstance(condition, ex.Equal)]
    if condition.is_Mul or isinstance(condition, ex.Least):
        return [pair for part in condition.args for pair in _inequalities(part)]
    raise InputError(
        "A requirement must be a comparison, or several joined by 'and'. One with 'or' cannot be kept."
    )


def _check_use(system: System, controls: list[str], terminal: list[Expr]) -> None:
    pulses = [system.expand(value) for pulse in system.pulses for _, value in pulse.assignments]
    schedule = [system.expand(time) for pulse in system.pulses for time in pulse.times]
    for name in controls:
        control = ex.symbol(name)
        if not any(formula.has(control) for formula in (*system.rates, *pulses)):
            raise InputError(f"No equation uses the control {name}. Put it in a rate, or remove its line.")
        if any(
            formula.has(control) for formula in (*terminal, *schedule, *initial_formulas(system).values())
        ):
            raise InputError(
                f"The control {name} changes with time, so it cannot stand in a final term, "
                "an initial value or the time of a pulse."
            )
