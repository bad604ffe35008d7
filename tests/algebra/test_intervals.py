"""Intervals hold the values that Arb computes to 2,000 bits."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx, fmpq

from jaxeco.algebra.intervals import FUNCTIONS, Interval
from jaxeco.algebra.signomials import Enclosure

COUNT = 300


@pytest.fixture(autouse=True)
def precise_and_quiet():
    with ctx.workprec(2000), np.errstate(all="ignore"):
        yield


def drawn(seed, largest=100):
    """Intervals of all sizes, some thin, unbounded or ending at zero, with a point of each."""
    generator = np.random.default_rng(seed)
    scales = 10.0 ** (generator.uniform(-1, 1, COUNT) * generator.choice([0.5, 2, largest], COUNT))
    points = generator.choice([-1, 1], COUNT) * scales
    below, above = generator.choice([0, 0, 1e-9, 0.5, 1, 7, np.inf], (2, COUNT)) * scales
    return Interval(points - below, points + above), list(map(arb, points))


def assert_holds(bounds, values):
    checked = [(a, x, b) for a, x, b in zip(bounds.lower, values, bounds.upper, strict=True) if x.is_finite()]
    assert len(checked) > COUNT / 3
    assert not np.isnan([bounds.lower, bounds.upper]).any()
    assert [(a, x, b) for a, x, b in checked if x < arb(a) or x > arb(b)] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_and_their_inverses(name):
    x, points = drawn(len(name))
    composite = {
        "decay": lambda p: p.sqrt() ** 8 * (-p).exp(),
        "slow_growth": lambda p: p.log1p() / p.root(4),
    }
    values = list(map(composite.get(name) or getattr(arb, name), points))
    image, preimage = FUNCTIONS[name]
    assert_holds(image(x), values)
    if preimage:
        assert_holds(
            preimage(image(x)), [p if y.is_finite() else y for p, y in zip(points, values, strict=True)]
        )


@pytest.mark.parametrize(
    "exponent", [2, 3, 8, -1, -2, -5, Fraction(1, 3), Fraction(-7, 10), Fraction(41, 10)]
)
def test_powers(exponent):
    x, points = drawn(1)
    assert_holds(x**exponent, [p ** arb(fmpq(exponent.numerator, exponent.denominator)) for p in points])


def test_products():
    (x, first), (y, second) = drawn(2, 139), drawn(3, 139)
    assert_holds(x * y, [a * b for a, b in zip(first, second, strict=True)])


def test_signomials_whose_terms_cancel():
    x, points = drawn(4)
    cubic = {
        ((0, 3),): fmpq(1, 3),
        ((0, 2), (1, 1)): fmpq(-1, 3),
        ((0, 1), (1, -1)): fmpq(1, 10),
        (): fmpq(-1, 10),
    }
    bounds = Enclosure([cubic])(Interval.joined([x[None], x[None]]))[0]
    assert_holds(bounds, [arb(0)] * len(points))


def test_bounds_are_tight_and_zero_stays_exact():
    x = Interval(np.array([0.0, 2.0]), np.array([np.inf, 3.0]))
    product = x * x.reciprocal()
    np.testing.assert_allclose([product.lower, product.upper], [[0, 2 / 3], [np.inf, 1.5]], rtol=1e-14)
    wave = FUNCTIONS["sin"].image(x)
    np.testing.assert_allclose([wave.lower, wave.upper], [[-1, np.sin(3)], [1, np.sin(2)]], rtol=1e-13)
