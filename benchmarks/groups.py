"""Time and memory of an age-structured SEIR model at 16 and 160 groups, beside SciPy on the same arrays.

Each size runs in a process of its own, without the cache on disk. Times are CPU seconds.
"""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import jaxeco

TEXT = """index i, j = 1..{size}
N[i] = S[i] + E[i] + I[i] + R[i]
lambda[i] = q*sum(j, c[i, j]*I[j]/N[j])
dS[i]/dt = mu*5e4 - lambda[i]*S[i] - mu*S[i]
dE[i]/dt = lambda[i]*S[i] - (sigma + mu)*E[i]
dI[i]/dt = sigma*E[i] - (gamma + mu)*I[i]
dR[i]/dt = gamma*I[i] - mu*R[i]
c[i, j] = {contacts}
q = 0.04; sigma = 0.25; gamma = 0.2; mu = 0.001
S[i](0) = 5e4; E[i](0) = 1; I[i](0) = 1; R[i](0) = 1
"""


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return function(), time.process_time() - start


def with_scipy(contacts: np.ndarray, rtol: float) -> np.ndarray:
    def rates(_: float, y: np.ndarray) -> np.ndarray:
        s, e, i, r = y.reshape(4, -1)
        new = 0.04 * contacts @ (i / (s + e + i + r)) * s
        return np.concatenate([50 - new, new - 0.25 * e, 0.25 * e - 0.2 * i, 0.2 * i]) - 0.001 * y

    start, times = np.repeat([5e4, 1, 1, 1], len(contacts)), np.linspace(0, 150, 1001)
    return solve_ivp(rates, (0, 150), start, "DOP853", times, rtol=rtol, atol=1e-30).y.T


def measure(size: int) -> None:
    contacts = (np.random.default_rng(0).uniform(0.1, 1, (size, size)) * 16 / size + 4 * np.eye(size)).round(
        4
    )
    jaxeco.parse("x' = 1")
    model, reading = timed(lambda: jaxeco.parse(TEXT.format(size=size, contacts=contacts.tolist())))
    simulate, exact = jaxeco.simulate, with_scipy(contacts, 1e-13)
    print(f"{size} groups: read in {reading:.2f} s")
    for name, run in (
        ("jaxeco", lambda: np.asarray(simulate(model, 150).states)),
        ("SciPy", lambda: with_scipy(contacts, 1e-10)),
    ):
        (states, first), warm = timed(run), min(timed(run)[1] for _ in range(3))
        print(
            f"  {name}: first run {first:.2f} s, then {warm:.3f} s, error {abs(states / exact - 1).max():.0e}"
        )
    print(f"  peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(int(sys.argv[1]))
    else:
        for groups in ("16", "160"):
            subprocess.run(
                [sys.executable, __file__, groups], env=os.environ | {"JAXECO_CACHE": "off"}, check=True
            )
