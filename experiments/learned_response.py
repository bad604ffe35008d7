"""Learn an unknown functional response: a small network inside a predator–prey model, trained with Optax.

The data are simulated with Holling's type III and 5% noise. The network is told nothing of that form.

python experiments/learned_response.py [FOLDER]
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
import optax
import output
from jax import Array
from matplotlib.figure import Figure

import jaxeco

TRUTH = jaxeco.parse("""
x' = x*(1 - x/4) - eaten*y
y' = (0.6*eaten - 0.4)*y
eaten = x^2/(1 + x^2)
x(0) = 3.5; y(0) = 0.3
""")
TIMES = np.linspace(0, 30, 61)
NOISE, STEPS, HIDDEN_UNITS = 0.05, 1500, 6


class Learned(jaxeco.Model):
    network: eqx.nn.MLP
    states = ("x", "y")
    initial = (3.5, 0.3)

    def eaten(self, x: Array) -> Array:
        """Positive, and zero without prey. All else is left to the data."""
        return x * jax.nn.softplus(self.network(x - 1) - 1)

    def vector_field(self, t: Array, state: Array) -> list[Array]:
        x, y = state
        return [x * (1 - x / 4) - self.eaten(x) * y, (0.6 * self.eaten(x) - 0.4) * y]


def observations() -> np.ndarray:
    exact = np.asarray(jaxeco.simulate(TRUTH, at=TIMES).states)
    return exact * np.random.default_rng(0).lognormal(0, NOISE, exact.shape)


def misfit(model: Learned, data: Array, until: Array | float = np.inf) -> Array:
    run = jaxeco.simulate(model, at=TIMES, method="explicit", rtol=1e-6)
    return jnp.mean(jnp.log(run.states / data) ** 2, where=(until >= TIMES)[:, None])


def train(data: np.ndarray) -> Learned:
    model = Learned(eqx.nn.MLP("scalar", "scalar", HIDDEN_UNITS, 1, jnp.tanh, key=jax.random.key(0)))
    optimiser = optax.adam(optax.cosine_decay_schedule(0.05, STEPS))

    @eqx.filter_jit
    def step(model: Learned, state: Any, until: Array) -> tuple[Learned, Any]:
        updates, state = optimiser.update(eqx.filter_grad(misfit)(model, data, until), state)
        return eqx.apply_updates(model, updates), state

    state = optimiser.init(eqx.filter(model, eqx.is_inexact_array))
    # The window grows: a curve that is out of phase with later cycles would learn to be flat.
    for until in np.linspace(5, 3 * TIMES[-1], STEPS):
        model, state = step(model, state, jnp.asarray(until))
    return model


def responses(model: Learned, prey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The learned response and the true one."""
    return np.asarray(jax.vmap(model.eaten)(prey)), prey**2 / (1 + prey**2)


def draw(model: Learned, data: np.ndarray) -> Figure:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    series, response = figure.subplots(1, 2)
    run, prey = jaxeco.simulate(model, TIMES[-1]), np.linspace(0, 5, 200)
    for name, dots, fitted, colour in zip(
        ("prey", "predator"), data.T, run.states.T, (output.BLUE, output.RED), strict=True
    ):
        series.plot(TIMES, dots, "o", markersize=2.5, color=colour)
        series.plot(run.t, fitted, color=colour, label=name)
    series.set(xlabel="time $t$", ylabel="population", title="Data, and the trained model", ylim=(0, None))
    learned, true = responses(model, prey)
    response.axvspan(data[:, 0].min(), data[:, 0].max(), color="0.92", label="prey in the data")
    response.plot(prey, true, "--", color="black", label="true")
    response.plot(prey, learned, color=output.GREEN, label="learned")
    response.set(xlabel="prey $x$", ylabel="eaten per predator", title="The functional response")
    series.legend(ncols=2)
    response.legend(loc="lower right")
    return figure


def main() -> None:
    model = train(data := observations())
    learned, true = responses(model, np.linspace(data[:, 0].min(), data[:, 0].max(), 200))
    print(
        f"\nOver the prey in the data, the learned response errs by at most {abs(learned - true).max():.3f}."
    )
    for name, each in (("learned", model), ("true", TRUTH)):
        for point in jaxeco.equilibria(each).stable:
            print(f"The {name} model is stable at x = {point['x']:.3f}, y = {point['y']:.3f}.")
    with matplotlib.rc_context(output.STYLE):
        draw(model, data).savefig(path := output.folder() / "learned-response.png", dpi=200)
    print(f"Wrote {path}", flush=True)


if __name__ == "__main__":
    main()
