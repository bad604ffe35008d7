"""Diffrax's solvers, step size controllers and adjoints in `simulate`. Events mean the same with each."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeco

thorough = pytest.mark.thorough
LOGISTIC = jaxeco.parse("x' = r*x*(1 - x)\nr = 1; x(0) = 0.1")
# x is harvested from `start` on and dies out, z slides along K, and y is halved every p.
EVENTS = jaxeco.parse(
    "x' = -if(t >= start, q, 0)\ny' = y*cos(t)\nz' = 1 - if(z > K, 3, 0)\nevery p: y = y/2\n"
    "start = 1; q = 0.7; K = 2; p = 4; x(0) = 2; y(0) = 1; z(0) = 0"
)
TIMES = np.array([0.5, 3.0, 4.0, 9.0])


def logistic(t, r=1.0):
    return 1 / (1 + 9 * jnp.exp(-r * t))


def test_runs_and_their_gradients_go_through_diffeqsolve(monkeypatch):
    adjoints, diffeqsolve = [], diffrax.diffeqsolve

    def seen(*arguments, **options):
        adjoints.append(type(options["adjoint"]))
        return diffeqsolve(*arguments, **options)

    monkeypatch.setattr(diffrax, "diffeqsolve", seen)
    model, adjoint = (
        jaxeco.parse("unseen' = -a*unseen\na = 1; unseen(0) = 1"),
        diffrax.RecursiveCheckpointAdjoint(),
    )
    jax.eval_shape(
        jax.grad(
            lambda a: jaxeco.simulate(model.replace(a=a), 1, method="explicit", adjoint=adjoint).states.sum()
        ),
        1.0,
    )
    assert set(adjoints) == {diffrax.ForwardMode, diffrax.RecursiveCheckpointAdjoint}


@pytest.mark.parametrize(
    "options",
    [
        {
            "solver": diffrax.Tsit5(),
            "stepsize_controller": diffrax.PIDController(rtol=1e-10, atol=1e-12, pcoeff=0.3),
        },
        pytest.param({"solver": diffrax.Kvaerno5()}, marks=thorough),
        pytest.param({"solver": diffrax.HalfSolver(diffrax.Bosh3())}, marks=thorough),
        pytest.param({"solver": jaxeco.Taylor()}, marks=thorough),
        pytest.param({"solver": diffrax.Dopri5(), "dt": 0.013}, marks=thorough),
        pytest.param({"stepsize_controller": diffrax.StepTo(np.linspace(0, 9, 101))}, marks=thorough),
        pytest.param({"stepsize_controller": diffrax.ConstantStepSize(), "dt": 0.07}, marks=thorough),
    ],
)
def test_switches_extinction_sliding_and_pulses_have_one_meaning(options):
    run = jaxeco.simulate(EVENTS, at=TIMES, **options)
    exact = [[2, 0.6, 0, 0], np.exp(np.sin(TIMES)) / [1, 1, 2, 4], [0.5, 2, 2, 2]]
    assert_allclose(run.states.T, exact, rtol=1e-7)
    assert [(event.state, event.t) for event in run.events] == [("x", pytest.approx(1 + 2 / 0.7))]
    assert run.notes[0].startswith("From t = 2 the run slides")


def test_the_given_solver_takes_the_steps():
    run = jaxeco.simulate(jaxeco.parse("x' = -x\nx(0) = 1"), at=[1, 2], solver=diffrax.Euler(), dt=0.1)
    assert_allclose(run["x"], [0.9**10, 0.9**20], rtol=1e-13)
    assert (run.method, run.steps) == ("Euler", 20)


def test_the_given_controller_chooses_the_steps():
    def run(**options):
        controller = diffrax.PIDController(
            **{name: np.array(value) for name, value in options.items()}, force_dtmin=False
        )
        return jaxeco.simulate(LOGISTIC, 10, stepsize_controller=controller)

    limits = {"atol": 0.0, "dtmin": 1e-9, "dtmax": 10.0}
    loose, tight = run(rtol=1e-4, **limits), run(rtol=1e-11, **limits)
    assert 2 * loose.steps < tight.steps and run(rtol=1e-4, **limits | {"dtmax": 0.01}).steps >= 1000
    assert_allclose(tight["x"], logistic(tight.t), rtol=1e-9)
    with pytest.raises(jaxeco.ComputationError, match="stepsize_controller finds no step"):
        run(rtol=1e-12, **limits | {"dtmin": 3.0})


@thorough
def test_jump_ts_serve_a_jump_that_a_hand_written_model_does_not_declare():
    class Jump(jaxeco.Model):
        states, initial, signed = ("x",), (0.0,), ("x",)

        def vector_field(self, t, y):
            return jnp.where(t < 1, 1.0, -2.0)

    controller = diffrax.PIDController(rtol=1e-10, atol=1e-10, jump_ts=[1.0])
    run = jaxeco.simulate(Jump(), 3, stepsize_controller=controller)
    assert run["x"][-1] == pytest.approx(-3, rel=1e-13) and run.steps < 10


@thorough
def test_an_implicit_solver_takes_long_steps_on_a_stiff_model():
    model = jaxeco.parse(
        "a' = 1e4*b*c - 0.04*a\nb' = 0.04*a - 1e4*b*c - 3e7*b^2\nc' = 3e7*b^2\na(0) = 1; b(0) = 0; c(0) = 0"
    )
    run = jaxeco.simulate(model, 1e11, solver=diffrax.Kvaerno5(), rtol=1e-8)
    assert_allclose(
        run.states[-1], [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050], rtol=1e-5
    )
    assert run.steps < 6000


@pytest.mark.parametrize(
    ("derivative", "options"),
    [
        (jax.grad, {"adjoint": diffrax.RecursiveCheckpointAdjoint(), "method": "explicit"}),
        pytest.param(
            jax.grad,
            {"adjoint": diffrax.RecursiveCheckpointAdjoint(), "solver": diffrax.Kvaerno5()},
            marks=thorough,
        ),
        pytest.param(
            jax.jacfwd, {"adjoint": diffrax.ForwardMode(), "solver": diffrax.Tsit5()}, marks=thorough
        ),
        pytest.param(
            jax.grad, {"adjoint": diffrax.DirectAdjoint(), "solver": jaxeco.Rodas5P()}, marks=thorough
        ),
        pytest.param(jax.grad, {"solver": diffrax.Kvaerno5()}, marks=thorough),
        pytest.param(jax.grad, {"solver": jaxeco.Taylor()}, marks=thorough),
    ],
)
def test_gradients_by_each_adjoint(derivative, options):
    def total(r):
        return jaxeco.simulate(LOGISTIC.replace(r=r), at=TIMES, **options)["x"].sum()

    assert_allclose(derivative(total)(0.8), jax.grad(lambda r: logistic(TIMES, r).sum())(0.8), rtol=1e-7)


@thorough
def test_an_adjoint_passes_events_in_a_batch_of_long_and_short_runs():
    model = jaxeco.parse("x' = -q\nc' = x\nevery p: c = c + t\nq = 1; p = 4; x(0) = 2; c(0) = 0")

    def found(values):
        changed, adjoint = model.replace(q=values[0], p=values[1]), diffrax.RecursiveCheckpointAdjoint()
        run = jaxeco.simulate(changed, 10, method="explicit", adjoint=adjoint)
        return run["c"][-1] + run.extinction_time("x")

    # The second has 588 pulses, and so takes several solves.
    slopes = jax.grad(lambda rows: jax.vmap(found)(rows).sum())(jnp.array([[0.45, 4.0], [0.4, 0.017]]))
    assert_allclose(slopes, [[-4 / 0.45**2, 3], [-4 / 0.4**2, 588 * 589 / 2]], rtol=1e-6)


@thorough
def test_second_derivatives():
    found = jax.hessian(lambda r: jaxeco.simulate(LOGISTIC.replace(r=r), 3, method="explicit")["x"][-1])(0.8)
    assert_allclose(found, jax.hessian(logistic, 1)(3.0, 0.8), rtol=1e-7)


PID = diffrax.PIDController(rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"solver": "Tsit5"}, r"such as diffrax.Tsit5\(\), not 'Tsit5'"),
        ({"solver": diffrax.Tsit5}, "not the class Tsit5"),
        ({"method": diffrax.Tsit5()}, "as solver="),
        ({"solver": diffrax.Tsit5(), "method": "stiff"}, "Leave one out"),
        ({"solver": diffrax.Euler()}, "no estimate of its error.*dt"),
        ({"solver": diffrax.KenCarp4()}, "several terms"),
        ({"solver": diffrax.LeapfrogMidpoint(), "dt": 0.1}, "remembers earlier steps"),
        ({"stepsize_controller": 1e-6}, "PIDController"),
        ({"stepsize_controller": PID, "rtol": 1e-3}, "tolerances of its own"),
        ({"stepsize_controller": diffrax.ConstantStepSize()}, "as dt"),
        ({"stepsize_controller": diffrax.StepTo([0.0, 2.0])}, "to the end time 1"),
        ({"adjoint": "reverse"}, "RecursiveCheckpointAdjoint"),
        ({"adjoint": diffrax.BacksolveAdjoint()}, "cannot undo a pulse"),
        ({"adjoint": diffrax.ImplicitAdjoint()}, "jaxeco.equilibrium"),
    ],
)
def test_objects_that_do_not_fit_are_refused(options, words):
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.simulate(LOGISTIC, 1, **options)
