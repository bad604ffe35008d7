"""The number whose sensitivity is asked for."""

from dataclasses import dataclass

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeco.errors import InputError, excerpt
from jaxeco.model import names
from jaxeco.model.base import Model

_KINDS = {"equilibrium": "equilibrium", "final": "final", "max": "max", "peak": "max"}


@dataclass(frozen=True)
class Output:
    """R0, or a state or definition at an "equilibrium", at the "final" time, or at its "max"."""

    kind: str
    name: str = ""

    @property
    def label(self) -> str:
        return f"{self.name}_{self.kind}" if self.name else self.kind

    @property
    def is_of_a_run(self) -> bool:
        return self.kind in ("final", "max")

    def at(self, model: Model, t: Array | float, y: Array) -> Array:
        if self.name in model.states:
            return y[model.states.index(self.name)]
        return model.definitions(jnp.asarray(t, float), y)[self.name]


def read_output(model: Model, text: str) -> Output:
    text = str(text).strip()
    if names.canonical(text).lower() == "r0":
        if not model.infected:
            raise InputError("R0 needs the infected classes. Name them in the model, as in: infected E, I")
        return Output("r0")
    defined = eqx.filter_eval_shape(model.definitions, jnp.zeros(()), jnp.ones(len(model.states)))
    known, (name, _, kind) = [*model.states, *defined], text.rpartition("_")
    if kind not in _KINDS or not name:
        example = names.find(text, known) or (model.infected or model.states)[-1]
        raise InputError(
            f"There is no output '{excerpt(text)}'. Choose r0, or a state or definition with an ending: "
            f"{example}_equilibrium, {example}_final or {example}_max."
        )
    return Output(_KINDS[kind], names.resolve(name, known, "state or definition"))
