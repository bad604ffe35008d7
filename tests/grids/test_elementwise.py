import dataclasses
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxeco
from jaxeco.analyses.simulate import options
from jaxeco.analyses.sweep.cell import Cell
from jaxeco.grids import blocks
from jaxeco.grids.elementwise import cpu, gpu
from jaxeco.grids.elementwise.tracing import over_lanes
from jaxeco.grids.grid import Grid
from jaxeco.solvers.ode.taylor import Taylor

LOGISTIC = jaxeco.parse("x' = q*x*(1 - x)\nq = 1; x(0) = 2")
SEASONAL = jaxeco.parse("x' = -q*x*(1 + sin(t))\nevery 2: x = 3*x\nat 3, 1: x = x/2\nq = 1; x(0) = 2")
GRID = Grid(("q",), (np.linspace(0.1, 2, 256),))
[Q] = GRID.axes


def awkward(shared, cell):
    """Moves, reductions and searches, with nested loops whose lengths differ between lanes."""
    v = jnp.stack([cell[0], shared[1], cell[1], -cell[0]]).at[1].set(shared[0] * cell[1])

    def outer(state):
        count, x, step = state
        return count + 1, jax.lax.while_loop(lambda y: y < x + shared[1], lambda y: y + step, x), step

    return {
        "order": (jnp.sort(v), v.argmin(), v[v.argmin()], jnp.pad(v[::2], (1, 2), constant_values=5.0)),
        "extremes": (v.max(), v.min(), jax.lax.clamp(0.0, cell[0], 1.0), (v > 0).any(), (v[:0] > 0).all()),
        "matrix": (v.reshape(2, 2).T * shared).sum(0),
        "loops": jax.lax.while_loop(lambda s: s[0] < cell[1], outer, (0, 0.0, abs(cell[1]) + 0.25)),
    }


@pytest.mark.parametrize("run", [cpu.run, gpu.run])
def test_a_graph_gives_what_vmap_gives(run):
    values = np.random.default_rng(0).integers(-8, 9, (2, 64)) / 2
    values[0, :3], values[1, 2:5] = [np.nan, np.inf, np.nan], np.nan
    arguments = jnp.array([0.5, 3.0]), tuple(values)
    found = jax.jit(partial(over_lanes, run, awkward), compiler_options=cpu.OPTIONS)(*arguments)
    jax.tree.map(assert_array_equal, found, jax.jit(jax.vmap(awkward, (None, 0)))(*arguments))


def long_chain(_, cell):
    x, y = cell[0], 1.0
    for _ in range(500):
        x, y = x + 0.01 * y, y - 0.01 * x
    return x


def test_a_long_function_is_cut_into_passes():
    found = blocks.run_blocks(long_chain, None, GRID, elementwise=True)
    assert_allclose(found, long_chain(None, (Q,)), atol=1e-12)
    program = jax.make_jaxpr(partial(over_lanes, cpu.run, long_chain, None))((Q,))
    assert str(program).count("reduce_window") == 2


def running_total(_, cell):
    return jnp.cumsum(cell[0] * jnp.arange(3.0))


def test_what_has_no_elementwise_form_goes_through_vmap(monkeypatch):
    exact = Q[:, None] * [0, 1, 3]
    assert_allclose(blocks.run_blocks(running_total, None, GRID, elementwise=True), exact)
    monkeypatch.setenv("JAXECO_PALLAS", "on")
    with pytest.warns(UserWarning, match="cannot express"):
        assert_allclose(blocks.run_blocks(running_total, None, GRID, elementwise=True), exact)


@pytest.mark.parametrize(("fault", "words"), [(lambda x: 1.001 * x, "other results"), (None, "failed with")])
def test_a_faulty_pallas_kernel_is_not_used(monkeypatch, fault, words):
    run = gpu.run
    monkeypatch.setenv("JAXECO_PALLAS", "on")
    monkeypatch.setattr(gpu, "run", lambda *given: list(map(fault, run(*given))))
    with pytest.warns(UserWarning, match=words):
        found = blocks.run_blocks(lambda _, cell: 2 * cell[0], None, GRID, elementwise=True)
    assert_array_equal(found, 2 * Q)


def traced_chunk(model, keep, form):
    settings = {"method": "auto", "dt": None, "rtol": 1e-8, "atol": 0, "max_steps": 100}
    start = None if keep == ("final",) else np.array(5.0)
    problem = options.make_problem(model, np.array(10.0), **settings, interpolated_from=start)
    light = dataclasses.replace(problem, system=dataclasses.replace(problem.system, finds_extinctions=False))
    chunk = jax.jit(partial(blocks.chunk, form=form), static_argnums=(0, 1))
    return chunk.trace(Cell(("q",), keep, Taylor()), *blocks.split_static(light), np.ones((2, 1, 64)), 1)


@pytest.mark.parametrize(("model", "keep"), [(LOGISTIC, ("final", "max", "mean")), (SEASONAL, ("final",))])
def test_a_whole_run_lowers_for_cuda_as_one_kernel(model, keep):
    card = jax.sharding.AbstractDevice("NVIDIA H100 80GB HBM3", None, "cuda")
    with jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), (), abstract_device=card)):
        text = traced_chunk(model, keep, blocks.Form.PALLAS).lower(lowering_platforms=("cuda",)).as_text()
    # The one loop that is left to XLA is that over blocks.
    assert text.count("stablehlo.custom_call") == 1 and "triton" in text
    assert text.count("stablehlo.while") == 1


def test_a_run_with_pulses_and_seasons_is_fused():
    assert "reduce_window" in str(traced_chunk(SEASONAL, ("final",), blocks.Form.FUSED).jaxpr)


@pytest.mark.filterwarnings("error:The Pallas kernel")
@pytest.mark.parametrize("pallas", ["off", "on"])
def test_a_sweep_matches_the_closed_form(monkeypatch, pallas):
    monkeypatch.setenv("JAXECO_PALLAS", pallas)
    data = jaxeco.sweep(SEASONAL, {"q": Q}, 5, keep=["final"])
    assert_allclose(data["x_final"], 4.5 * np.exp(-Q * (6 - np.cos(5))), rtol=1e-7)


@pytest.mark.thorough
@pytest.mark.filterwarnings("error:The Pallas kernel")
def test_the_interpreted_kernel_matches_the_cpu_in_all_statistics(monkeypatch):
    grid = {"beta": np.linspace(0.1, 1, 20), "delta": np.linspace(0.3, 1.5, 20)}
    sweep = partial(jaxeco.sweep, jaxeco.load("gause"), grid, 50)
    expected = sweep()
    monkeypatch.setenv("JAXECO_PALLAS", "on")
    found = sweep()
    assert found["status"].equals(expected["status"])
    assert_allclose(*(data.drop_vars("status").to_dataarray() for data in (found, expected)), rtol=1e-6)
