"""Groups, tables and series in model text, against the same models in NumPy."""

import pickle

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxeco
from jaxeco import InputError

TEXT = """# Ages
index i, j = {labels}
N[i] = S[i] + I[i]
lambda[i] = q*sum(j, c[i, j]*I[j]/N[j])
dS[i]/dt = a[i-1]*S[i-1] - lambda[i]*S[i] - a[i]*S[i]
dI[i]/dt = lambda[i]*S[i] + sum(j, m[j, i]*I[j] - m[i, j]*I[i]) - 0.2*I[i]
c[i, j] = {contacts}
m[i, j] = k*exp(-abs(i - j))
a[i] = 0.1; a[2] = 0.3; q = 0.04; k = 0.01
S[i](0) = 100*i; I[i](0) = 1
infected I
"""


def ages(size):
    contacts = np.random.default_rng(size).uniform(0, 3, (size, size)).round(2)
    return jaxeco.parse(TEXT.format(labels=f"1..{size}", contacts=contacts.tolist())), contacts


def rates_by_hand(contacts, y):
    (s, i), places = y.reshape(2, -1), np.arange(len(contacts))
    a, moves = np.where(places == 1, 0.3, 0.1), 0.01 * np.exp(-abs(places - places[:, None]))
    new = 0.04 * contacts @ (i / (s + i)) * s
    return np.append(np.append(0, (a * s)[:-1]) - new - a * s, new + moves.T @ i - (moves.sum(1) + 0.2) * i)


@pytest.mark.parametrize("size", [3, 8, 12, 33])
def test_rates_entries_and_copies(size):
    model, contacts = ages(size)
    y = np.random.default_rng(0).uniform(1, 9, 2 * size)
    rates = eqx.filter_jit(lambda model: model(0.0, y))
    np.testing.assert_allclose(rates(model), rates_by_hand(contacts, y), rtol=1e-11)
    contacts[0, 2] = 7
    changed = model.replace({"c[1, 3]": 7, "S[2](0)": 5})
    assert (changed.initial["S[2]"], changed.initial["S[3]"]) == (5, 300)
    np.testing.assert_array_equal(changed.c, contacts)
    assert pickle.loads(pickle.dumps(changed)) == changed
    for same in (changed, model.replace(c=contacts), jaxeco.parse(jaxeco.convert(changed))):
        np.testing.assert_allclose(rates(same), rates_by_hand(contacts, y), rtol=1e-11)


def test_the_program_does_not_grow_with_the_groups():
    def length(size):
        return len(jax.make_jaxpr(lambda model, y: model(0.0, y))(ages(size)[0], np.ones(2 * size)).eqns)

    assert length(33) == length(40)


@pytest.mark.parametrize("size", [3, 12])
def test_moves_between_patches_are_no_new_infections(size):
    model, contacts = ages(size)
    y = np.random.default_rng(0).uniform(1, 9, 2 * size)
    s, i = y.reshape(2, -1)
    np.testing.assert_allclose(model.new_infections(0.0, y), 0.04 * contacts @ (i / (s + i)) * s)


def test_pulses_controls_requirements_and_scenarios_over_groups():
    text = """index a = young, 65+
    x[a]' = -u[a]*x[a]
    x[a](0) = [1, 2]; signed x[65+]
    control u[a] in [0, 1]; control u[young] in [0.5, 2]
    every 2: x[a] = 2*x[a]; x[young] = 0
    minimize sum(a, x[a]); require x[a] <= 3
    [late]
    x[65+](0) = 4"""
    model = jaxeco.parse(text, "late", {"u[65+]": 0.25})
    assert (model.signed, len(model.system.requirements)) == (("x[65+]",), 2)
    assert model.u.tolist() == [0.5, 0.25]
    np.testing.assert_allclose(jaxeco.simulate(model, at=[3]).states, [[0, 8 * np.exp(-0.75)]], rtol=1e-8)


def loaded(folder, table, line='c[i, j] = table("c.csv")', labels="a, b"):
    (folder / "c.csv").write_text(table)
    (folder / "m.eco").write_text(f"index i, j = {labels}\nx' = -x\n{line}")
    return jaxeco.load(folder / "m.eco")


@pytest.mark.parametrize(
    "table",
    [
        "1.5,2\n3,4",
        "a,b\n1.5,2\n3,4",
        "b,3,4\na,1.5,2",
        "Contacts\n\nage;b;a\nb;4;3\na;2;1,5",
        "a b\na 1.5 2\nb 3 4",
    ],
)
def test_tables_with_and_without_labels(tmp_path, table):
    model = loaded(tmp_path, table)
    assert model.c.tolist() == jaxeco.parse(model.system.text).c.tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize("table", ["5\n6", "5,6", "N\n5\n6", "age,N\nb,6\na,5", "b,a\n6,5"])
def test_a_table_of_one_index(tmp_path, table):
    assert loaded(tmp_path, table, 'N[i] = table("c.csv")').N.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("table", "line", "words"),
    [
        ("1,2\n3", 'c[i, j] = table("c.csv")', "Line 2 has 1 values where 2 belong"),
        (",a,x\na,1,2\nb,3,4", 'c[i, j] = table("c.csv")', "'x' where a label"),
        ("", 'c[i, j] = table("../c.csv")', "out of the model's folder"),
        ("", 'c[i, j] = table("d.csv")', "Did you mean 'c.csv'"),
        ("", "c[i, j] = [[1, 2], [3]]", "Row 'b' needs 2 values"),
        ("", "c[i] = 1; c[z] = 2", "neither an index nor a label"),
        ("", "c[i] = x[i]", "x has no groups"),
        ("", "c[i] = 1; d = c", "a value for each group"),
        ("", "c[i] = 1; d = c[j]", "right side only"),
        ("", "c[a] = 1", r"Nothing gives c\[b\]"),
        ("t,b\n0,1\n0,2", 'r = series("c.csv", "b")', "repeats a time"),
    ],
)
def test_refusals_name_the_line(tmp_path, table, line, words):
    with pytest.raises(InputError, match=f"line 3: .*{words}"):
        loaded(tmp_path, table, line)


def test_no_file_outside_the_folder_is_read(tmp_path):
    (outside := tmp_path / "outside.csv").write_text("1,2\n3,4")
    (folder := tmp_path / "model").mkdir()
    (folder / "link.csv").symlink_to(outside)
    for name in (outside, "link.csv", "../outside.csv"):
        with pytest.raises(InputError, match="out of the model's folder"):
            loaded(folder, "", f'c[i, j] = table("{name}")')
    with pytest.raises(InputError, match="has no folder"):
        jaxeco.parse('x\' = series("outside.csv", "b")')


def test_a_narrow_spike_in_a_series_is_not_stepped_over(tmp_path):
    (tmp_path / "r.csv").write_text("day,rate #1\n0,0\n500,0\n500.001,2000\n500.002,0\n")
    (tmp_path / "m.eco").write_text('x\' = b*x; x(0) = 1\nb = series("r.csv", "rate #1")  # measured')
    model = jaxeco.load(tmp_path / "m.eco")
    assert jaxeco.simulate(model, at=[1000])["x"][0] == pytest.approx(np.exp(2), rel=1e-7)
    assert pickle.loads(pickle.dumps(model)) == model
    assert (
        jaxeco.parse(model.system.text).system == jaxeco.parse(jaxeco.convert(model)).system == model.system
    )
    with pytest.raises(InputError, match="depends on t"):
        jaxeco.equilibria(model)


def test_sbml_has_the_same_rates(tmp_path):
    model, contacts = ages(11)
    jaxeco.convert(model, tmp_path / "m.xml")
    y = np.random.default_rng(0).uniform(1, 9, 22)
    np.testing.assert_allclose(jaxeco.load(tmp_path / "m.xml")(0.0, y), rates_by_hand(contacts, y))


@pytest.mark.thorough
def test_r0_and_the_endemic_state_of_sixteen_groups():
    contacts = np.random.default_rng(0).uniform(0, 1, (16, 16)).round(2)
    model = jaxeco.parse(
        f"""index i, j = 1..16
        lambda[i] = 0.05*sum(j, c[i, j]*I[j]); c[i, j] = {contacts.tolist()}
        S[i]' = 0.01 - lambda[i]*S[i] - 0.01*S[i]; I[i]' = lambda[i]*S[i] - 0.2*I[i]
        infected I"""
    )
    infected = np.ones(16)
    for _ in range(500):
        infected = 0.05 / (1 + 0.2 / (contacts @ infected))
    free, endemic = jaxeco.equilibria(model)
    assert free.r0 == pytest.approx(abs(np.linalg.eigvals(contacts)).max() / 4)
    np.testing.assert_allclose(list(endemic.state.values())[16:], infected, rtol=1e-8)
