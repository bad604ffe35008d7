"""A model does what JAX, Equinox and Diffrax expect of a module."""

import io

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeco
from jaxeco.model.base import shared_jit

DECAY = "y' = -β*y\nx' = k*y\nk = 2*β; total = x + y; β = 0.5; y(0) = 1; x(0) = 0"


class Logistic(jaxeco.Model):
    r: float = 0.5
    K: float = 10
    power: int = 1
    states = ("x",)
    initial = {"x": 1.0}

    def vector_field(self, t, y):
        return self.r * y * (1 - (y / self.K) ** self.power)


class OwnInit(Logistic):
    def __init__(self, doubling_time):
        self.r = np.log(2) / doubling_time


def final(model, y0):
    steps = diffrax.PIDController(rtol=1e-10, atol=1e-12)
    term = diffrax.ODETerm(model)
    return diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, 2, 0.1, y0, stepsize_controller=steps).ys


def test_diffrax_solves_a_model():
    assert_allclose(final(jaxeco.parse(DECAY), jnp.array([1.0, 0]))[0], [1 / np.e, 2 - 2 / np.e], rtol=1e-8)
    assert_allclose(final(Logistic(), 1.0), 10 / (1 + 9 / np.e), rtol=1e-8)


def test_rates_come_in_the_form_of_the_state():
    model = jaxeco.parse(DECAY)
    assert model(0, (4, 1)) == (-2, 4) and model(0, [4, 1]) == [-2, 4]
    assert model(0, {"x": 1, "y": 4}) == {"y": -2, "x": 4}
    for wrong in ([4], np.ones(3), np.ones((2, 2)), {"y": 4}):
        with pytest.raises(jaxeco.InputError, match="one number for each of the states y, x"):
            model(0, wrong)


def test_a_call_follows_the_policy():
    steered = jaxeco.Policy([0, 1], {"beta": [3]}).apply(jaxeco.parse(DECAY))
    assert (steered(0.5, (1, 0)), steered(2, (1, 0)), steered.beta) == ((-3, 6), (-0.5, 1), 0.5)
    steered = jaxeco.Policy([0, 1], {"r": [2]}).apply(Logistic())
    assert (steered(0.5, 5), steered(2, 5), steered.K) == (5, 1.25, 10)


def test_parameters_and_constant_definitions_are_attributes():
    model = jaxeco.parse(DECAY)
    assert (model.beta, model.β, model.k, model.replace(beta=2).k) == (0.5, 0.5, 1, 4)
    assert eqx.tree_at(lambda m: m.beta, model, 3.0).k == 6
    for name, message in [("bta", "no parameter"), ("total", "changes in time"), ("x", "changes in time")]:
        with pytest.raises(AttributeError, match=message):
            getattr(model, name)
    with pytest.raises(AttributeError, match="Did you mean 'K'"):
        _ = Logistic().k
    with pytest.raises(AttributeError, match=r"replace\(k="):
        eqx.tree_at(lambda m: m.k, model, 3.0)


def test_an_error_inside_a_property_is_not_taken_for_a_missing_parameter():
    class Faulty(Logistic):
        horizon = property(lambda self: self.r.lenght)

    with pytest.raises(AttributeError, match="lenght"):
        _ = Faulty().horizon


def test_a_parameter_may_be_named_like_an_attribute():
    model = jaxeco.parse("x' = values*title*system*states*shape\nvalues=2;title=3;system=5;states=7;shape=1")
    assert model.states == ("x",) and model.parameters["title"] == 3
    assert model.replace(values=1)(0, 1) == 105


def test_gradients_reach_python_floats():
    def gradient(model, y):
        return eqx.filter_grad(lambda model: model(0, y).sum())(model)

    assert gradient(jaxeco.parse(DECAY), np.array([4.0, 0])).beta == 4
    for model in (Logistic(), Logistic(0.5, K=10.0), OwnInit(2 * np.log(2))):
        found = gradient(model, 5.0)
        assert_allclose([found.r, found.K], [2.5, 0.125])
        assert type(model.power) is int


def test_equal_models_hash_equal():
    def network(seed):
        class_ = type("Net", (Logistic,), {"__annotations__": {"net": object}, "net": None})
        return [class_(net=(eqx.nn.MLP(1, 1, 2, 1, key=k), k)) for k in map(jax.random.key, seed)]

    for one, same, other in [
        (jaxeco.load("sir"), jaxeco.load("sir"), jaxeco.load("sir").replace(beta=9)),
        (Logistic(), Logistic(r=1).replace(r=0.5), Logistic(power=2)),
        network([0, 0, 1]),
    ]:
        assert (one == same) is True and (one == other) is False and len({one, same, other}) == 2


def test_a_compiled_model_keeps_its_own_values():
    models = [jaxeco.parse(DECAY).replace(beta=beta) for beta in (1, 2, 1)]

    def slopes(y):
        return [jax.jit(f)(0.0, y)[0] for model in models for f in (model, model.vector_field)]

    assert slopes(np.ones(2)) == jax.jit(slopes)(np.ones(2)) == [-1, -1, -2, -2, -1, -1]


def reloaded(saved, like):
    eqx.tree_serialise_leaves(file := io.BytesIO(), saved)
    file.seek(0)
    return eqx.tree_deserialise_leaves(file, like)


def test_stored_leaves_come_back_in_their_own_places_or_not_at_all():
    seir, decay, logistic = (
        jaxeco.load("seir"),
        jaxeco.parse("x' = -a*x\na = 1; b = 2*a; c = 3*a"),
        Logistic(),
    )
    families = [
        [seir, seir.replace(Lambda=40), jaxeco.load("seir", values={"beta": "2*gamma", "Lambda": 1})],
        [decay, decay.replace(b=5), decay.replace(c=5), decay.replace({"x(0)": 5}), decay.replace(b=1, c=2)],
        [logistic, logistic.replace({"x(0)": 5})],
    ]
    for family in families:
        for saved in family:
            doubled = jax.tree.map(lambda leaf: 2 * leaf if eqx.is_array(leaf) else leaf, saved)
            assert reloaded(doubled, saved) == doubled
            for other in (other for other in family if other is not saved):
                with pytest.raises(RuntimeError, match="leaf"):
                    reloaded(saved, other)
    assert reloaded(decay.replace(b=1).replace(c=2), decay.replace(c=0, b=0)).parameters["c"] == 2
    loaded = reloaded(jaxeco.load("seir", values={"Lambda": 40}), seir.replace(Lambda=0))
    assert loaded.parameters == seir.parameters | {"Lambda": 40}


def test_a_replaced_definition_can_be_trained_and_batched():
    model = jaxeco.parse(DECAY).replace(k=3)
    assert jax.grad(lambda model: model(0, (4, 0))[1])(model).k == 4
    batch = jax.vmap(lambda k: model.replace(k=k))(jnp.array([1.0, 2]))
    assert jax.vmap(lambda model: model(0, (4, 0))[1])(batch).tolist() == [4, 8]


def test_labels_survive_jit_and_our_own_code_is_still_shared():
    models = [
        jaxeco.parse("# One\nx' = -a*x\na = 1/3\n[fast]\na = 5", "fast"),
        jaxeco.parse("# Two\nx' = -a*x\na = pi"),
    ]
    through, traces = jax.jit(lambda model: model), []
    doubled = shared_jit(lambda model: traces.append(model) or 2 * model.a)
    for model in models:
        back = through(model)
        assert (back.title, back.system.text) == (model.title, model.system.text)
        assert back == model and back.exact_values() == model.exact_values()
        assert doubled(model) == 2 * model.a
    assert len(traces) == 1


def test_the_model_of_a_run_keeps_its_labels_through_jit():
    run = jax.jit(lambda model: jaxeco.simulate(model, 1))
    for title in ("One", "Two"):
        assert run(jaxeco.parse(f"# {title}\nx' = -a*x\na = 1; x(0) = 1")).model.title == title
