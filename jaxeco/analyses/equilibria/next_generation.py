"""R0 by the next-generation matrix (van den Driessche and Watmough 2002)."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria.eigenvalues import INFINITE_SLOPE
from jaxeco.analyses.equilibria.result import Reproduction
from jaxeco.errors import InputError
from jaxeco.model.base import Model, initial_state, rates, shared_jit
from jaxeco.model.counters import gives_new_infections
from jaxeco.model.infection import by_contact, origins
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.variants import variant


def infected_indices(model: Model) -> np.ndarray:
    return np.array([model.states.index(name) for name in model.infected], int)


@shared_jit
def next_generation(model: Model, y: Array) -> tuple[Array, Array]:
    """F, the slopes of new infections, and V, those of all other flows out of the infected classes."""
    infected = infected_indices(model)

    def flows(sick: Array) -> tuple[Array, Array]:
        state = y.at[infected].set(sick)
        new = _new_infections(model, state)
        return new, new - rates(model, 0.0, state)[infected]

    return jax.jacfwd(flows)(y[infected])


def _new_infections(model: Model, y: Array) -> Array:
    new = jnp.atleast_1d(jnp.asarray(model.new_infections(jnp.zeros(()), y), float))
    if new.shape != (len(model.infected),):
        raise InputError(
            f"{model.title}.new_infections gives {new.size} rates for {len(model.infected)} infected classes."
        )
    return new


def reproduction(model: Model, y: np.ndarray) -> tuple[Reproduction | None, tuple[str, ...]]:
    """R0 if the state is disease-free, and what a reader should know about it."""
    if not model.infected or y[infected_indices(model)].any():
        return None, ()
    if not gives_new_infections(model):
        return None, ("R0 needs a method new_infections(self, t, y), with one rate for each infected class.",)
    own, notes = _split(model, y)
    if own.r0 is None or (other := contact_model(model)) is None:
        return own, notes
    second, faults = _split(other, y)
    if faults or second.r0 is None:
        return own, notes or (_SUSTAINED,)
    is_same = np.isclose(own.r0, second.r0, rtol=1e-12, atol=0)
    return replace(own, by_contact=None if is_same else second), notes


def contact_model(model: Model) -> Model | None:
    """The model whose R0 is this one's R0 by contact, if their splits differ."""
    if isinstance(model, SymbolicModel) and (system := by_contact(model.system)):
        return variant(model, system)
    return None


def _split(model: Model, y: np.ndarray) -> tuple[Reproduction, tuple[str, ...]]:
    gains, losses = map(np.asarray, next_generation(model, np.asarray(y, float)))
    if not (np.abs([gains, losses]) < INFINITE_SLOPE).all():
        return Reproduction(None, gains, losses), ("R0 has no value: the rates have no derivative here.",)
    if _is_singular(losses):
        note = "R0 has no value: V is singular, so some of the infected never leave."
        return Reproduction(None, gains, losses), (note,)
    r0 = float(np.abs(np.linalg.eigvals(np.linalg.solve(losses.T, gains.T))).max())
    return Reproduction(r0, gains, losses), () if _is_proper(gains, losses) else (_IMPROPER,)


_SUSTAINED = "There is no reproduction number by contact: the infected classes last without any contact."
_IMPROPER = (
    "R0 = 1 need not be the threshold here: F has a negative entry, or V is not an M-matrix. "
    "State the split with `new infections` lines."
)


def _is_singular(matrix: np.ndarray) -> bool:
    scale = np.abs(matrix).max(axis=0)
    return not scale.all() or np.linalg.cond(matrix / scale) > 1e14


def _is_proper(gains: np.ndarray, losses: np.ndarray) -> bool:
    """Whether the hypotheses hold under which R0 < 1 means that the infection dies out."""
    noise = 1e-13 * np.abs([gains, losses]).max()
    transfers = losses - np.diag(np.diag(losses))
    return bool(
        gains.min() >= -noise and transfers.max() <= noise and np.linalg.eigvals(losses).real.min() > 0
    )


def is_stable_without_disease(model: Model, jacobians: np.ndarray) -> np.ndarray:
    """An equilibrium that the healthy classes leave by themselves is not one that a disease would meet."""
    healthy = [index for index, name in enumerate(model.states) if name not in model.infected]
    blocks = np.nan_to_num(jacobians[..., healthy, :][..., healthy])
    growth = np.linalg.eigvals(blocks).real.max(axis=-1, initial=-1)
    return growth <= 1e-9 * np.abs(blocks).max(axis=(-2, -1), initial=0)


def disease_free_start(model: Model) -> Array:
    """The initial state, with the infected put back among those they came from, in proportion."""
    start, infected = initial_state(model), infected_indices(model)
    sources = _sources(model, start)
    weights = jnp.where((sources * start).sum(axis=1, keepdims=True) > 0, sources * start, sources)
    sums = weights.sum(axis=1, keepdims=True)
    return start.at[infected].set(0.0) + start[infected] @ (weights / jnp.where(sums > 0, sums, 1.0))


def _sources(model: Model, start: Array) -> Array:
    """A row for each infected class, with a one for each class that it comes from."""
    if isinstance(model, SymbolicModel):
        found = origins(model.system)
        return jnp.array([[state in found[name] for state in model.states] for name in model.infected], float)
    # Code shows no terms. There, a source is a class without which there are fewer new infections.
    crowd = jnp.maximum(start, 1e-3 * start.max())
    without = jax.vmap(lambda y: _new_infections(model, y))(crowd * (1 - jnp.eye(len(start))))
    is_source = (
        (without < (1 - 1e-9) * _new_infections(model, crowd)).T.at[:, infected_indices(model)].set(False)
    )
    return jnp.where(is_source.any(axis=1, keepdims=True), is_source, is_source.any(axis=0)).astype(float)
