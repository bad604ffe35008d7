"""Which equilibrium an output means."""

from typing import Any

from jaxeco.analyses.equilibria.differentiable import equilibrium
from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.equilibria.next_generation import is_stable_without_disease
from jaxeco.analyses.equilibria.result import Continuum, Equilibria, Equilibrium
from jaxeco.analyses.sensitivity.output import Output
from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.model.base import Model
from jaxeco.text import number

SteadyState = Equilibrium | Continuum


def criterion(output: Output) -> str:
    return (
        "disease-free equilibrium that is stable without disease"
        if output.kind == "r0"
        else "stable equilibrium"
    )


def candidates(found: Equilibria, output: Output) -> list[SteadyState]:
    """The equilibria that meet the `criterion`."""
    if output.kind != "r0":
        return list(found.stable)
    points = [p for p in found if p.r0 is not None and is_stable_without_disease(found.model, p.jacobian)]
    return [*points, *(continuum for continuum in found.continua if continuum.r0 is not None)]


def choose(model: Model, output: Output, near: Any, time_limit: float) -> tuple[Any, str, list[str]]:
    """The state to follow, words for it, and notes."""
    if near is None or isinstance(near, str):
        return _from_list(equilibria(model, time_limit=time_limit), output, near)
    if isinstance(near, Continuum) and (output.kind != "r0" or near.r0 is None):
        raise InputError(ON_A_CONTINUUM.format(name=output.name or model.states[0]))
    chosen = near if isinstance(near, Continuum) else equilibrium(model, near)
    _refuse_if_infected(model, output, chosen)
    return chosen, _describe(chosen), list(getattr(near, "notes", ()))


def _from_list(found: Equilibria, output: Output, label: str | None) -> tuple[SteadyState, str, list[str]]:
    chosen = _unique(found, output) if label is None else _by_label(found, label)
    _refuse_if_infected(found.model, output, chosen)
    notes = list(chosen.notes)
    if isinstance(chosen, Equilibrium) and not any(chosen is each for each in candidates(found, output)):
        verdict = "unstable even without disease" if output.kind == "r0" else chosen.stability
        notes.append(f"That equilibrium is {verdict}.")
    if not found.complete and label is None:
        notes.append("The list of equilibria is not proved complete, so there may be another.")
    name = next((f"{name}, " for name, point in found.labelled().items() if point is chosen), "")
    return chosen, name + _describe(chosen), notes


def _refuse_if_infected(model: Model, output: Output, chosen: Any) -> None:
    if output.kind == "r0" and not isinstance(chosen, Continuum) and any(chosen[n] for n in model.infected):
        raise InputError("R0 is defined at a disease-free equilibrium. Choose one with no infected.")


def _by_label(found: Equilibria, label: str) -> Equilibrium:
    if (point := found.labelled().get(label.strip().upper())) is None:
        raise InputError(f"There is no equilibrium '{excerpt(label)}'. {suggestion('', found.labelled())}")
    return point


def _unique(found: Equilibria, output: Output) -> SteadyState:
    options = candidates(found, output)
    if output.kind == "r0":
        # Where nobody lives, nobody can be infected.
        others: list[SteadyState] = [point for point in found if point.r0 is not None]
        options = [p for p in options if p.r0] or [p for p in others if p.r0] or options or others
    else:
        options = options or [point for point in found if all(point.state.values())]
    if len(options) == 1:
        return options[0]
    if output.kind == "r0" and not options:
        causes = [note for each in (*found, *found.continua) for note in each.notes if "R0" in note]
        raise InputError(causes[0] if causes else "The model has no disease-free equilibrium, and so no R0.")
    if not options and found.continua:
        raise InputError(ON_A_CONTINUUM.format(name=output.name))
    listed = [
        f"{label} ({point.persists})"
        for label, point in found.labelled().items()
        if not options or any(point is option for option in options)
    ]
    if not listed:
        raise InputError("No isolated equilibrium can be meant. Ask for a run's final value instead.")
    is_stable = any(option is each for option in options for each in candidates(found, output))
    raise InputError(
        f"There is {'more than one' if is_stable else 'no'} {criterion(output)}, "
        f"so {output.label} could be taken at {' or '.join(listed[:8])}. "
        f"Choose one as in --near {listed[-1].split()[0]}, or with near= in Python."
    )


ON_A_CONTINUUM = (
    "The equilibria form a continuum, so where the model comes to rest depends on its run. "
    "Ask for {name}_final, with a late end time."
)


def _describe(chosen: Any) -> str:
    is_start = isinstance(chosen, Continuum)
    state = chosen.point if is_start else getattr(chosen, "state", chosen)
    values = ", ".join(f"{name} = {number(float(value))}" for name, value in list(state.items())[:12])
    return f"the {'disease-free start' if is_start else 'equilibrium'} with {values}"
