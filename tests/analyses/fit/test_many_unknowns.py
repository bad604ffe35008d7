"""Fits of a model with groups, whose unknowns are too many for forward sensitivities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.linalg import expm

import jaxeco
from jaxeco.analyses.fit.unknowns import read_unknowns

SIZE, T = 17, np.arange(13.0)
CHAIN = jaxeco.parse(
    f"index i = 1..{SIZE}\nx[i]' = b[i] - k[i]*x[i] + 0.1*x[i-1]\nb[i] = 1; k[i] = 0.5; x[i](0) = 10"
)
FREE = ["b", "k", "x(0)"]


def exact(values):
    b, k, start = values.reshape(3, SIZE)
    matrix = 0.1 * np.eye(SIZE, k=-1) - np.diag(k)
    rest, step = -np.linalg.solve(matrix, b), expm(matrix)
    return np.array([rest + np.linalg.matrix_power(step, int(t)) @ (start - rest) for t in T])


def test_a_name_with_groups_stands_for_its_entries():
    unknowns = read_unknowns(CHAIN, {"k": (0, 2), "x(0)": None, "b[3]": None})
    assert unknowns.names == (
        *(form.format(i) for form in ("k[{}]", "x[{}](0)") for i in range(1, 18)),
        "b[3]",
    )
    assert unknowns.upper.tolist() == [2] * SIZE + [np.inf] * (SIZE + 1)
    with pytest.raises(jaxeco.InputError, match=r"k\[2\] is named twice"):
        read_unknowns(CHAIN, ["k", "k[2]"])


@pytest.mark.thorough
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_51_unknowns_match_scipy_on_the_closed_form(unit):
    generator = np.random.default_rng(0)
    true = np.repeat([1, 0.5, 10], SIZE) * generator.uniform(0.7, 1.4, 3 * SIZE)
    data = exact(true) + generator.normal(0, 0.02, (len(T), SIZE))
    model = CHAIN.replace(k=0.5 * unit)
    fit = jaxeco.fit(model, {"t": T, **dict(zip(CHAIN.states, data.T, strict=True))}, FREE, starts=2)
    best = optimize.least_squares(lambda values: (exact(values) - data).ravel(), true, ftol=1e-13)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / (data.size - true.size))
    assert fit.converged
    assert_allclose(list(fit.estimates.values()), best.x, rtol=1e-5)
    assert_allclose(list(fit.standard_errors.values()), errors, rtol=1e-3)
