"""XPPAUT's .ode files."""

import numpy as np
import pytest
from support import MODELS, model

import jaxeco
from jaxeco.model.base import initial_state


@pytest.fixture
def read(tmp_path):
    def load(text, name="m.ode", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return jaxeco.load(tmp_path / name, **options)

    return load


# The values are those that XPPAUT 6.11 prints.
@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("a^b^a", 64),
        ("-A**a", -4),
        ("a<b&b<5", 1),
        ("a<b|a>b&0", 1),
        ("a^2>b", 1),
        ("a!=b", 1),
        ("mod(-1,b)", 2),
        ("heav(0)+10*sign(0)", 1),
        ("log(a)+LN(a)+log10(100)", 3.3862944),
        ("flr(-1.5)", -2),
        ("not(0)*3+not(a)", 3),
        ("2*if(a>1)then(5)else(6)+1", 11),
        ("IF(a-2)THEN(5)ELSE(if(b)then(7)else(8))", 7),
        ("atan2(-1,-1)", -2.3561945),
        ("max(a,b)/a/b", 0.5),
        ("cosh(a)-sinh(a)+acos(-1)/pi", 1.1353353),
    ],
)
def test_formulas_mean_what_they_do_in_xppaut(read, formula, value):
    assert read(f"par a=2,b=3\nx'={formula}").vector_field(0.0, np.zeros(1))[0] == pytest.approx(value)


def test_it_is_the_same_model_as_its_twin_in_model_text():
    imported, twin = jaxeco.load(MODELS / "harvested-prey.ode"), model("harvested-prey", p=0.7)
    y = np.array([0.4, 0.3])
    np.testing.assert_allclose(imported.vector_field(0.0, y), twin.vector_field(0.0, y))
    assert (imported.states, imported.signed, imported.horizon) == (("X", "y"), (), 100)
    assert imported.definitions(0.0, y)["total"] == pytest.approx(0.7)


@pytest.mark.thorough
def test_a_run_with_arrays_functions_and_switches_matches_xppaut():
    patches = jaxeco.load(MODELS / "patches.ode")
    run = jaxeco.simulate(patches, at=[2, 12])
    assert (patches.signed, run.events) == (("z",), [])
    np.testing.assert_allclose(run["z"], np.expm1(-2) * np.exp([0, -10]), rtol=1e-7)
    np.testing.assert_allclose(run["sick"], [0.13289773, 0.086823985], rtol=1e-4)


def test_sets_are_scenarios_and_names_take_any_case():
    calm = jaxeco.load(MODELS / "patches.ode", "calm", {"GAMMA": "1/4", "Z(0)": -3})
    assert (calm.parameters["Beta"], calm.initial["i1"], calm.initial["z"]) == (0.4, 0.5, -3)
    assert calm.replace(beta=1.0).definitions(0.0, initial_state(calm))["r0"] == 4


@pytest.mark.parametrize(
    ("text", "signed"),
    [
        ("x'=y\ny'=-x\ninit x=1", ("x", "y")),
        ("x'=x*(1-x)\nx(0)=-0.1", ("x",)),
        ("x'=x*(1-x)-h\npar h=0.3\ninit x=1", ("x",)),
        ("x'=x*y\ny'=sin(t)\nz'=y-z\nw'=y^2-w", ("y", "z")),
        ("x'=h-x\npar h=1\nset drain {h=-1}", ("x",)),
    ],
)
def test_a_state_is_a_population_only_if_it_cannot_go_negative(read, text, signed):
    loaded = read(text)
    assert loaded.signed == signed
    assert any("signed" in note for note in loaded.notes)


def test_where_xppaut_has_a_reading_of_its_own_a_note_says_so(read):
    loaded = read("par a=1/2\nx'=if(t<a+1)then(t)else(0)\n@ t0=1")
    assert [float(loaded.vector_field(t, np.zeros(1))[0]) for t in (0.25, 0.75)] == [1.25, 0]
    assert all(words in " ".join(loaded.notes) for words in ("line 1, a=1/2", "line 2, XPPAUT", "t0=1"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("y(t+1)=y/2", "Maps"),
        ("@ total=5, METH=discrete", "Maps"),
        ("y'=-delay(y,1)", "Delays"),
        ("wiener w", "Noise"),
        ("y'=normal(0,1)", "Noise"),
        ("markov z 2", "Markov"),
        ("global 1 x-1 {x=0}", "Global"),
        ("table w w.tab", "Tables"),
        ("y(t)=int{exp(-t)#y}", "Volterra"),
        ("0=x-1", "Algebraic"),
        ("#include more.ode", "include"),
        ("y'=2*x>1", "two ways"),
        ("y'=-gama*y\npar gamma=1", "Did you mean 'gamma'"),
        ("par a=0,5", "write 0.5"),
        ("@ total=2,5", "write 2.5"),
        ("par X=1", "twice"),
        ("init y=1", "no equation"),
        ("f(u)=f(u)\ny'=f(y)", "calls itself"),
        ("y'=besselj(0,y)", "besselj"),
    ],
)
def test_what_is_not_an_ode_is_refused_by_name(read, line, words):
    with pytest.raises(jaxeco.InputError, match=f"line 2: .*{words}"):
        read(f"x'=-x\n{line}\ndone")


@pytest.mark.parametrize(
    ("name", "encoding"), [("M.ODE", "utf-16"), ("m.ode.txt", "cp1252"), ("m", "utf-8-sig")]
)
def test_files_as_people_save_them(read, name, encoding):
    text = (MODELS / "patches.ode").read_text().replace("\n", " \r\n").replace("'", "’").replace("=", " = ")
    assert read(text.encode(encoding), name).system == jaxeco.load(MODELS / "patches.ode").system
