"""The number whose sensitivity is asked for."""

from dataclasses import dataclass

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeco.analyses.equilibria.next_generation import contact_model
from jaxeco.errors import InputError, excerpt
from jaxeco.model import names
from jaxeco.model.base import Model
from jaxeco.model.counters import without_counters
from jaxeco.model.symbolic import SymbolicModel

_KINDS = {"equilibrium": "equilibrium", "final": "final", "max": "max", "peak": "max"}


@dataclass(frozen=True)
class Output:
    """R0, or a state or definition at an "equilibrium", at the "final" time, or at its "max"."""

    kind: str
    name: str = ""
    by_contact: bool = False

    @property
    def label(self) -> str:
        return f"{self.name}_{self.kind}" if self.name else self.kind + "_by_contact" * self.by_contact

    @property
    def is_of_a_run(self) -> bool:
        return self.kind in ("final", "max")

    def at(self, model: Model, t: Array | float, y: Array) -> Array:
        if self.name in model.states:
            return y[model.states.index(self.name)]
        return model.definitions(jnp.asarray(t, float), y)[self.name]


def model_for(model: Model, output: Output) -> Model:
    """The model in which the output is found: without counters unless it is of a run, and with its split."""
    if output.is_of_a_run:
        return model
    others = without_counters(model)
    if output.name and output.name not in _known_names(others):
        raise InputError(f"{output.name} keeps count, so it has no equilibrium. Ask for {output.name}_final.")
    if output.by_contact and not isinstance(model, SymbolicModel):
        raise InputError("A hand-written model has only the split of its method new_infections. Ask for r0.")
    return (contact_model(others) if output.by_contact else None) or others


def _known_names(model: Model) -> list[str]:
    return [
        *model.states,
        *eqx.filter_eval_shape(model.definitions, jnp.zeros(()), jnp.ones(len(model.states))),
    ]


def read_output(model: Model, text: str) -> Output:
    text = str(text).strip()
    if (spelled := names.canonical(text).lower()) in ("r0", "r0_by_contact"):
        if not model.infected:
            raise InputError("R0 needs the infected classes. Name them in the model, as in: infected E, I")
        return Output("r0", by_contact=spelled != "r0")
    known, (name, _, kind) = _known_names(model), text.rpartition("_")
    if kind not in _KINDS or not name:
        example = names.find(text, known) or (model.infected or model.states)[-1]
        raise InputError(
            f"There is no output '{excerpt(text)}'. Choose r0, or a state or definition with an ending: "
            f"{example}_equilibrium, {example}_final or {example}_max."
        )
    return Output(_KINDS[kind], names.resolve(name, known, "state or definition"))
