"""What must hold of any model, on seeded random ones."""

import copy
import itertools
import pickle

import cloudpickle
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_models import CANCELLING, answers, model_text
from scipy.optimize import root
from support import sorted_rows

import jaxeco

SEEDS = [*range(6), *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(6, 40))]
VERDICTS = ["stable", "marginal", "unstable"]


class Web:
    """x' = x·(r + Σ a·x/(1 + h·x)), which is Lotka–Volterra where every h is zero."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.size = size = int(random.integers(2, 4))
        self.r = random.integers(-40, 100, size) / 97
        self.a = random.integers(-100, 100, (size, size)) / 89
        np.fill_diagonal(self.a, -random.integers(10, 100, size) / 89)
        self.h = random.integers(1, 30, size) / 10 * (1 - np.eye(size)) * (seed % 2)

    def per_capita(self, x):
        return self.r + (self.a * x / (1 + self.h * x)).sum(1)

    def model(self, order=None, units=None, pace=1):
        """With each state counted in its own unit, and time running at another pace."""
        units, places = units or [1] * self.size, range(self.size)
        x = [f"(x{j}/{unit})" for j, unit in enumerate(units)]
        lines = [f"r{i} = {round(self.r[i] * 97)}/97" for i in places]
        for i in order or places:
            terms = [f"({round(self.a[i, j] * 89)}/89)*{x[j]}/(1 + {self.h[i, j]}*{x[j]})" for j in places]
            lines.append(f"x{i}' = {pace}*x{i}*(r{i} + {' + '.join(terms)})")
        return jaxeco.parse("\n".join(lines))

    def listed(self, model, units=1):
        found = jaxeco.equilibria(model)
        assert found.complete
        states = np.array([[point[f"x{i}"] for i in range(self.size)] for point in found]) / units
        return sorted_rows(np.column_stack([states, [VERDICTS.index(point.stability) for point in found]]))

    def searched(self):
        """By SciPy, from many starts on each face."""
        random, found = np.random.default_rng(0), [np.zeros(self.size)]
        for face in map(np.array, list(itertools.product([False, True], repeat=self.size))[1:]):

            def state(u, face=face):
                x = np.zeros(self.size)
                x[face] = np.exp(u.clip(-30, 30))
                return x

            for start in random.normal(0, 2, (40, face.sum())):
                end = root(lambda u, face=face: self.per_capita(state(u))[face], start, tol=1e-13)
                is_new = not any(np.allclose(state(end.x), x, rtol=1e-6) for x in found)
                if is_new and abs(end.fun).max() < 1e-12 and abs(end.x).max() < 15:
                    found.append(state(end.x))
        return found

    def is_stable(self, x):
        """By the complex step, which is exact to rounding."""
        columns = [(y := x + 1e-30j * unit) * self.per_capita(y) for unit in np.eye(self.size)]
        return np.linalg.eigvals(np.imag(columns) / 1e-30).real.max() < 0


@pytest.mark.parametrize("seed", SEEDS)
def test_every_equilibrium_is_a_zero_and_none_is_missed(seed):
    web = Web(seed)
    rows = web.listed(web.model())
    for *x, verdict in rows:
        assert_allclose(np.where(x, web.per_capita(np.array(x)), 0), 0, atol=1e-11)
        assert VERDICTS[int(verdict)] == ("stable" if web.is_stable(np.array(x)) else "unstable")
    for x in web.searched():
        assert any(np.allclose(row[:-1], x, rtol=1e-6) for row in rows), x


@pytest.mark.parametrize("seed", SEEDS)
def test_neither_order_nor_units_change_the_equilibria(seed):
    web, random = Web(seed), np.random.default_rng(seed)
    order, units = list(range(web.size))[::-1], (10.0 ** random.integers(-4, 9, web.size)).tolist()
    other = web.model(order, units, pace=10.0 ** random.integers(-4, 4))
    assert_allclose(web.listed(other, units), web.listed(web.model()), rtol=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_scan_agrees_with_equilibria_in_any_order_and_units(seed):
    web, grid = Web(seed), {"r0": [-0.3, 0.0, 0.2, 0.9], "r1": [-0.1, 0.5]}
    counted = jaxeco.scan(web.model(list(range(web.size))[::-1], [1e6, 1e-3, 1][: web.size]), grid)
    for values in itertools.product(*grid.values()):
        cell = dict(zip(grid, values, strict=True))
        found, here = jaxeco.equilibria(web.model().replace(cell)), counted.sel(cell)
        assert (here["n_equilibria"], here["n_stable"]) == (len(found), len(found.stable))


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [1, 3, 5])
def test_neither_order_nor_units_change_a_run(seed):
    web = Web(seed)
    units = [1e7, 1e-5, 1][: web.size]
    other = web.model(list(range(web.size))[::-1], units, pace=1000)
    plain = jaxeco.simulate(web.model().replace({f"x{i}(0)": 0.5 for i in range(web.size)}), 10)
    scaled = jaxeco.simulate(other.replace({f"x{i}(0)": 0.5 * unit for i, unit in enumerate(units)}), 0.01)
    for i, unit in enumerate(units):
        assert float(scaled[f"x{i}"][-1]) / unit == pytest.approx(float(plain[f"x{i}"][-1]), rel=1e-8)


TRIPS = [
    copy.copy,
    copy.deepcopy,
    lambda model: pickle.loads(pickle.dumps(model)),
    lambda model: pickle.loads(cloudpickle.dumps(model)),
    jax.jit(lambda model: model),
]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_copy_of_any_kind_is_the_same_model(seed):
    model = jaxeco.parse(model_text(seed), "other" if seed % 2 else None)
    for trip in TRIPS:
        back = trip(model)
        assert back == model and hash(back) == hash(model)
        assert answers(back) == answers(model)


def test_a_copy_keeps_what_would_cancel_or_merge():
    # (a*N/P)*P has no value at P = 0, so the origin is no equilibrium.
    predation = jaxeco.parse(CANCELLING)
    # The gain 2*g*I is a new infection, and would be lost in a sum with the loss 3*g*I.
    epidemic = jaxeco.parse("S' = 1 - S - b*S*I\nI' = b*S*I + 2*g*I - 3*g*I\nb = 7; g = 1\ninfected I")
    for trip in TRIPS:
        assert [len(jaxeco.equilibria(trip(predation).replace(a=a))) for a in (0.5, 1.5)] == [1, 0]
        assert max(point.r0 or 0 for point in jaxeco.equilibria(trip(epidemic))) == pytest.approx(3)
