"""Reading SBML, against closed forms and libRoadRunner."""

import sys

import numpy as np
import pytest
from sbml_files import reference_run, sbml

import jaxeco
from jaxeco.model.base import initial_state

thorough = pytest.mark.thorough
DECAY = {
    "species": [("A", 2), ("B", 0)],
    "values": {"k": 0.5},
    "reactions": [("decay", {"A": -1, "B": 2}, "C*k*A")],
}
NETWORK = {
    "size": 2.5,
    "species": [("A", 2), ("B", 3, "initial amount"), ("D", 1, "amount"), ("E", 4, "boundary")],
    "values": {"k": 0.5, "total": None, "share": None, "z": 1},
    "reactions": [
        ("first", {"A": -2, "B": 1, "E": -1}, "C*saturating(A, k)*E", {"k": 3}),
        ("second", {"B": -1, "D": 1.5}, "k*B*share"),
    ],
    "formulas": {
        "saturating()": "lambda(x, h, x/(h + x))",
        "total": "A + B + D",
        "share(0)": "A/total",
        "z'": "piecewise(-second, time < 2, first)",
    },
}
GROWING = {
    "size": 2,
    "species": [("A", 2, "converted"), ("B", 3, "boundary"), ("D", 1)],
    "values": {"factor": 3, "slope": None},
    "reactions": [("decay", {"A": -1}, "0.1*A")],
    "formulas": {"C'": "0.3", "D'": "-D/4", "slope": "rateOf(D)"},
    "events": [("time >= 1.2", {"C": "2*C"}), ("time >= 2.2", {"A": "A + B"})],
}
EVENTS = DECAY | {
    "values": {"k": 0.5, "day": 1.2, "dose": 1, "count": 0},
    "events": [
        ("time > day", {"k": "0.1"}, "0.5"),
        ("time >= 2.2 && dose > 0", {"A": "A + dose*count", "count": "count + 1"}),
        ("3.2 <= time && time < 9", {"A": "A + count", "B": "-A"}),
        ("time >= 0", {"B": "100"}),
        ("time >= 2.7 && dose > 5", {"B": "100"}),
    ],
}


@pytest.fixture
def read(tmp_path):
    def load(text, **options):
        (tmp_path / "m.xml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return jaxeco.load(tmp_path / "m.xml", **options)

    return load


@pytest.mark.parametrize(
    ("parts", "names"),
    [
        (NETWORK, ["[A]", "[B]", "D", "[E]", "z", "total", "share", "C"]),
        pytest.param(GROWING, ["[A]", "[B]", "C"], marks=thorough),
        pytest.param(EVENTS, ["[A]", "[B]", "k", "count"], marks=thorough),
    ],
    ids=["network", "growing compartment", "events"],
)
def test_runs_match_libroadrunner(read, parts, names):
    text, times = sbml(**parts), np.linspace(0, 5, 11)
    run = jaxeco.simulate(read(text), at=times)
    got = np.stack([run[name.strip("[]")] for name in names], axis=1)
    np.testing.assert_allclose(got, reference_run(text, names, times), rtol=1e-6, atol=1e-9)


@thorough
def test_a_change_of_size_keeps_amounts_and_a_strict_event_comes_just_after_its_time(read):
    run = jaxeco.simulate(read(sbml(**GROWING | {"events": [("time > 1", {"C": "2*C"})]})), at=[1, 2])
    expected = np.exp([-0.25, -0.5]) / [1, 2]
    np.testing.assert_allclose([run["D"], run["slope"]], [expected, -expected / 4], rtol=1e-8)


@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 4), (3, 1), (3, 2)])
def test_each_level_gives_the_equations_of_the_paper(read, level):
    loaded = read(sbml(**DECAY, level=level))
    assert "dA/dt = -k*A\ndB/dt = 2*k*A" in jaxeco.convert(loaded)
    assert (loaded.parameters, loaded.initial, loaded.signed) == ({"k": 0.5}, {"A": 2, "B": 0}, ())


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("root(3, 8*x) + log(2, 8) + log10(100*x)", 7),
        ("arcsin(x) + arccos(x) + arccot(x)", 0.75 * np.pi),
        ("sech(x) + arcsinh(x) + arccoth(2*x)", 1 / np.cosh(1) + np.arcsinh(1) + np.arctanh(0.5)),
        ("ceil(x/3) + floor(-x/3) + factorial(4)", 24),
        ("rem(-7*x, 3) + 10*quotient(-7*x, 3)", -21),
        ("piecewise(1, x > 2, 2, xor(x > 0, x < 5, true), 3)", 2),
        ("piecewise(1, implies(x > 0, !(x == 1)), 5)", 5),
        ("exponentiale^x + min(x, 3, -2)", np.e - 2),
    ],
)
def test_functions(read, formula, value):
    loaded = read(sbml(values={"x": 1}, formulas={"x'": formula}))
    assert loaded.vector_field(0.0, np.ones(1))[0] == pytest.approx(value)


def test_a_parameter_that_events_set_is_a_function_of_time_and_its_day_can_be_moved(read):
    text = sbml(**DECAY | {"values": {"k": 0.5, "day": 0}, "events": [("time >= day", {"k": "0.1"})]})
    for day, expected in ((0, [0.5, 0.5]), (2, [0.5, 0.1])):
        loaded = read(text, values={"day": day})
        assert [loaded.definitions(t, np.ones(2))["k"] for t in (1.0, 2.0)] == expected


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=thorough) for seed in range(1, 8))])
def test_events_happen_by_time_and_then_by_priority_in_any_order_of_the_file(read, seed):
    generator = np.random.default_rng(seed)
    events = [(f"time >= {time}", {"k": str(k)}, None) for k, time in enumerate([10, 5, 5, 14], 2)]
    events += [
        ("time >= 1", {"k": "7"}, "7"),
        ("time >= 6", {"z": "9"}, None),
        ("time >= 2", {"z": "4"}, None),
    ]
    events += [("time >= next", {"z": "1", "next": "next + 3"}, None)]
    ranked = [(*event, rank) for event, rank in zip(events, generator.permutation(8), strict=True)]
    text = sbml(
        values={"x": 0, "y": 0, "k": 1, "z": 0, "next": 3},
        formulas={"x'": "k", "y'": "z"},
        events=[ranked[place] for place in generator.permutation(8)],
    )
    times = np.linspace(0, 19.7, 12)
    run = jaxeco.simulate(read(text), at=times)
    expected = reference_run(text, ["x", "y"], times)
    np.testing.assert_allclose(np.stack([run["x"], run["y"]], 1), expected, rtol=1e-6, atol=1e-9)


def test_what_may_go_negative_is_signed(read):
    steady_loss = DECAY | {"reactions": [("loss", {"A": -1, "B": 1}, "k")]}
    assert read(sbml(**steady_loss)).signed == ("A",)
    assert read(sbml(**steady_loss), values={"k": -1}).signed == ("A", "B")
    assert read(sbml(**EVENTS)).signed == ("B",)


def test_a_compartment_of_size_one_stays_only_if_it_is_set(read):
    text = sbml(**DECAY | {"reactions": [("loss", {"A": -1}, "k*A")]})
    assert read(text, values={"C": 4}).vector_field(0.0, np.ones(1))[0] == -0.125
    assert read(text).definitions(0.0, np.ones(1)) == {"B": 0, "k": 0.5, "C": 1}


def test_names_that_model_text_needs_are_changed_with_a_note(read):
    loaded = read(sbml(values={"t": 2, "x": 0}, formulas={"x'": "t*time"}))
    assert loaded.vector_field(3.0, initial_state(loaded))[0] == 6
    assert any("t is renamed t_" in note for note in loaded.notes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"formulas": {"0": "k - A"}}, "Algebraic"),
        ({"formulas": {"k": "delay(A, 1)"}}, "Delays"),
        ({"events": [("A < 1", {"A": "2"})]}, "triggered by A"),
        ({"events": [("sin(time) > 0", {"A": "2"})]}, "fixed times"),
        ({"events": [("time > 1", {"A": "B"}), ("time > 1", {"B": "A"})]}, "simultaneous"),
        ({"events": [("time > 1", {"A": "B"}, "2")]}, "delayed"),
        ({"values": {"k": None}}, "parameter k.*no value"),
        ({"values": {"k": float("inf")}}, "infinity"),
        ({"values": {}}, "'k' is used but not declared"),
        ({"formulas": {"k": "2*k"}}, "circular"),
        ({"formulas": {"k(0)": "A", "A(0)": "k"}}, "circular"),
        ({"formulas": {"A'": "1"}}, "boundary"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(read, changes, words):
    with pytest.raises(jaxeco.InputError, match=rf"line \d+ .*{words}"):
        read(sbml(**DECAY | changes))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('fast="false"', 'fast="true"', "Fast"),
        ("</sbml>", "", "cut short"),
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml ', "DOCTYPE"),
        ("<sbml ", "<html><sbml ", "not <sbml>"),
        ("<sbml ", '<sbml xmlns:comp="{0}/comp/version1" comp:required="true" ', "'comp'"),
        ("<ci> k </ci>", "<apply><abs/>" * 300 + "<ci> k </ci>" + "</apply>" * 300, "nest"),
    ],
    ids=lambda value: value[:12],
)
def test_damaged_and_foreign_documents_are_refused(read, old, new, words):
    text = sbml(**DECAY, level=(3, 1)).replace(old, new.format("http://www.sbml.org/sbml/level3/version1"))
    with pytest.raises(jaxeco.InputError, match=words):
        read(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(read, encoding):
    text = "\n" + sbml(**DECAY).replace("<model", '<model name="Modèle"').replace("\n", "\r\n")
    loaded = read(text.encode(encoding))
    assert (loaded.title, loaded.system) == ("Modèle", read(sbml(**DECAY)).system)


def test_a_missing_extra_says_how_to_install_it(read, monkeypatch):
    text = sbml(**DECAY)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(jaxeco.InputError, match="pip install"):
        read(text)
