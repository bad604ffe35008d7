"""A bound on the second predator that holds under every control, from two Lyapunov functions.

docs/papers.md has the argument. Its two inequalities are checked here against the model's own rates.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import brentq

import jaxeco


class Exclusion:
    def __init__(self, model: jaxeco.Model) -> None:
        self.model, self.p = model, model.parameters
        p = self.p
        self.X_rest, self.M_rest = p["beta"] / p["c1"], p["a3"] / p["a2"]
        self.gap = p["d2"] / p["d1"] - self.M_rest
        self.drain = p["c1"] / p["a2"] * (p["b2"] + p["b3"] - p["a1"] * self.X_rest)

    def H(self, y: Array) -> Array:
        (X, Y, Z, M), p = y, self.p
        first = p["c1"] / p["a2"] * (X - self.X_rest * jnp.log(X) + Y)
        return first + M - self.M_rest * jnp.log(M) + p["c3"] / p["d1"] * Z

    def V(self, y: Array) -> Array:
        return jnp.log(y[2]) / self.p["d1"] - jnp.log(y[0]) / self.p["a2"]

    def holds(self) -> bool:
        """Whether H and V fall as fast as claimed, at random states and controls."""
        random, p = np.random.default_rng(0), self.p

        def slack(y: Array, mu: Array) -> Array:
            rates = self.model.replace(mu1=mu[0], mu2=mu[1]).vector_field(0.0, y)
            limits = -p["c3"] * self.gap * y[2] - self.drain * y[1], p["a1"] / p["a2"] * y[1] - self.gap
            return jnp.array(limits) - jnp.array([jax.grad(f)(y) @ rates for f in (self.H, self.V)])

        found = jax.vmap(slack)(10 ** random.uniform(-3, 2, (1000, 4)), random.uniform(0, 1, (1000, 2)))
        return bool(self.gap > 0 and self.drain > 0 and found.min() > -1e-9)

    def final_bound(self) -> float:
        """The most that Z can be at the horizon."""
        p, start = self.p, jnp.array([self.model.initial[name] for name in self.model.states])
        highest, lowest = self.H(start), self.H(jnp.array([self.X_rest, 0, 0, self.M_rest]))
        most_X = brentq(lambda X: self.H(jnp.array([X, 0, 0, self.M_rest])) - highest, self.X_rest, 1e6)
        infected_time = (highest - lowest) / self.drain
        final_V = self.V(start) + p["a1"] / p["a2"] * infected_time - self.gap * self.model.horizon
        return float(jnp.exp(p["d1"] * (final_V + jnp.log(most_X) / p["a2"])))
