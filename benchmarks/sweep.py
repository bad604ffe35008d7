"""Time `jaxeco.sweep` beside two peers on 16,384 runs of the model `gause`.

    python benchmarks/sweep.py [--side 128] [--repeats 5]

Each peer gets the tightest tolerance of a ladder at which it is still no more accurate than jaxeco,
so that the rounding favours the peer. The error is the worst |found − exact| / (1 + |exact|) of the
final states. Times are warm, and the best of several.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numba
import numpy as np

import jaxeco

UNTIL = 200.0
START = (2.0, 1.0, 1.0)
LADDER = [10 ** (-quarter / 4) for quarter in range(28, 49)]

ABSOLUTE = 1e-2
"""The peers' absolute tolerance, as a share of their relative one."""

Solver = Callable[[float], np.ndarray]


def gause(S: float, I: float, y: float, beta: float, delta: float) -> tuple[float, float, float]:
    return (
        S * (1 - (S + I) / 10) - 0.74 * S * y - beta * S * I,
        beta * S * I - 0.45 * I * y - 0.1 * I,
        0.4 * S * y + 0.4 * I * y - delta * y,
    )


compiled_gause = numba.njit(inline="always")(gause)


@numba.njit(inline="always")
def slope(x: tuple, beta: float, delta: float) -> tuple:
    return compiled_gause(x[0], x[1], x[2], beta, delta)


@numba.njit(inline="always")
def plus(x: tuple, weight: float, k: tuple) -> tuple:
    return (x[0] + weight * k[0], x[1] + weight * k[1], x[2] + weight * k[2])


@numba.njit(fastmath=True)
def dormand_prince(beta: float, delta: float, tolerance: float) -> tuple:
    """One run of Dormand–Prince 5(4), with its states in registers."""
    t, h, x = 0.0, 0.01, START
    k1 = slope(x, beta, delta)
    while t < UNTIL:
        h = min(h, UNTIL - t)
        k2 = slope(plus(x, h / 5, k1), beta, delta)
        k3 = slope(plus(plus(x, h * 3 / 40, k1), h * 9 / 40, k2), beta, delta)
        k4 = slope(plus(plus(plus(x, h * 44 / 45, k1), -h * 56 / 15, k2), h * 32 / 9, k3), beta, delta)
        point = plus(plus(x, h * 19372 / 6561, k1), -h * 25360 / 2187, k2)
        k5 = slope(plus(plus(point, h * 64448 / 6561, k3), -h * 212 / 729, k4), beta, delta)
        point = plus(plus(plus(x, h * 9017 / 3168, k1), -h * 355 / 33, k2), h * 46732 / 5247, k3)
        k6 = slope(plus(plus(point, h * 49 / 176, k4), -h * 5103 / 18656, k5), beta, delta)
        point = plus(plus(plus(x, h * 35 / 384, k1), h * 500 / 1113, k3), h * 125 / 192, k4)
        end = plus(plus(point, -h * 2187 / 6784, k5), h * 11 / 84, k6)
        k7 = slope(end, beta, delta)
        error = plus(plus(plus((0.0, 0.0, 0.0), 71 / 57600, k1), -71 / 16695, k3), 71 / 1920, k4)
        error = plus(plus(plus(error, -17253 / 339200, k5), 22 / 525, k6), -1 / 40, k7)
        squares = 1e-30
        for i in range(3):
            squares += (h * error[i] / (tolerance * (ABSOLUTE + max(abs(x[i]), abs(end[i]))))) ** 2
        if squares <= 3:
            t, x, k1 = t + h, end, k7
        h *= min(5.0, max(0.2, 0.9 * (squares / 3) ** -0.1))
    return x


@numba.njit(parallel=True)
def numba_runs(betas: np.ndarray, deltas: np.ndarray, tolerance: float) -> np.ndarray:
    finals = np.empty((len(betas), 3))
    for cell in numba.prange(len(betas)):
        finals[cell, 0], finals[cell, 1], finals[cell, 2] = dormand_prince(
            betas[cell], deltas[cell], tolerance
        )
    return finals


@jax.jit
def diffrax_runs(betas: jax.Array, deltas: jax.Array, tolerance: float) -> jax.Array:
    def run(beta: jax.Array, delta: jax.Array) -> jax.Array:
        term = diffrax.ODETerm(lambda t, x, _: jnp.stack(gause(*x, beta, delta)))
        controller = diffrax.PIDController(tolerance, ABSOLUTE * tolerance)
        start, solver = jnp.array(START), diffrax.Tsit5()
        return diffrax.diffeqsolve(
            term, solver, 0.0, UNTIL, 0.01, start, stepsize_controller=controller, max_steps=100_000
        ).ys[0]

    return jax.vmap(run)(betas, deltas)


def best_times(works: list[Callable[[], object]], repeats: int) -> list[float]:
    """The works take turns, so that a busy spell of the machine slows them alike."""

    def once(work: Callable[[], object]) -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return list(np.min([[once(work) for work in works] for _ in range(repeats)], 0))


def matched(error_at: Callable[[float], float], ladder: list[float], target: float) -> tuple[float, float]:
    """The last tolerance before a peer becomes more accurate than the target, and its error there."""
    found = (ladder[0], error_at(ladder[0]))
    for tolerance in ladder[1:]:
        if (error := error_at(tolerance)) < target:
            break
        found = (tolerance, error)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description="Time jaxeco.sweep beside its peers.")
    parser.add_argument("--side", type=int, default=128)
    parser.add_argument("--repeats", type=int, default=5)
    asked = parser.parse_args()
    model = jaxeco.load("gause")
    grid = {"beta": np.linspace(0.1, 1, asked.side), "delta": np.linspace(0.3, 1.5, asked.side)}
    betas, deltas = (axis.ravel() for axis in np.meshgrid(*grid.values(), indexing="ij"))
    exact = numba_runs(betas, deltas, 1e-14)

    def ours(keep: tuple[str, ...] = ("final",)) -> np.ndarray:
        data = jaxeco.sweep(model, grid, UNTIL, keep=keep, progress=False)
        return np.stack([data[f"{state}_final"].values.ravel() for state in model.states], 1)

    def errors(found: np.ndarray) -> float:
        return float((abs(found - exact) / (1 + abs(exact))).max())

    print(f"jaxeco.sweep, first call with compilation: {best_times([ours], 1)[0]:.2f} s")
    target = errors(ours())
    peers: dict[str, Solver] = {
        "Numba, Dormand–Prince 5, prange": lambda tolerance: numba_runs(betas, deltas, tolerance),
        "jit(vmap(diffeqsolve)), Tsit5": lambda tolerance: np.asarray(diffrax_runs(betas, deltas, tolerance)),
    }
    ladder = LADDER
    for name, peer in peers.items():
        tolerance, error = matched(lambda tolerance, peer=peer: errors(peer(tolerance)), ladder, target)
        repeats = asked.repeats if ladder is LADDER else 2
        mine, theirs = best_times([ours, partial(peer, tolerance)], repeats)
        print(f"{name}: {theirs:.3f} s at tolerance {tolerance:.1e}, worst error {error:.1e}")
        print(f"  jaxeco.sweep: {mine:.3f} s, worst error {target:.1e}; {theirs / mine:.2f}× as fast")
        # The second peer is slow, so its search starts near where the first one ended.
        ladder = [rung for rung in LADDER if rung <= 6 * tolerance]
    everything = partial(ours, ("final", "min", "max", "mean"))
    print(f"jaxeco.sweep with min, max and mean too: {best_times([everything], 1 + asked.repeats)[0]:.3f} s")


if __name__ == "__main__":
    main()
