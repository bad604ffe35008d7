"""Model text: what it accepts, what it refuses, and files as people save them."""

import jax
import numpy as np
import pytest
from support import model

import jaxeco
from jaxeco import catalog


def rate(formula, x=2.0):
    system = jaxeco.parse(f"dx/dt = {formula}\nr = 3; β = 5; m₁ = 7; lambda = 11; e = 13; E = 17")
    return float(system.vector_field(0.5, np.array([x]))[0])


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2x", 4),
        ("r(1 − x)", -3),
        ("(r + beta)E", 136),
        ("β r x", 30),
        ("r·x² × m1", 84),
        ("-x^2", -4),
        ("2^x^2", 16),
        ("x**-1", 0.5),
        ("3^-abs(x)^2 x", 2 / 81),
        ("λ + e", 24),
        ("r*x(t)", 6),
        ("1e-1*x", 0.2),
        ("if(t < 1 and x >= 2, r, 0)", 3),
        ("min(x, r) + max(x, r) + abs(-x)", 7),
        ("sin(pi*t) + exp(log(x)) + sqrt(8x)", 7),
    ],
)
def test_formulas_mean_what_they_do_on_paper(formula, value):
    assert rate(formula) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("dS/dt = -bta*S\nbeta = 1", ["line 1", "bta", "beta"]),
        ("dS/dt = -bSI\ndI/dt = b*S*I\nb = 1; bS = 2", ["b*S*I", "bS*I"]),
        ("dx/dt = x/2 y\ny = 1", ["line 1"]),
        ("r = 1\ndx/dt = r*x*(1 - x", ["line 2"]),
        ("dx/dt = -r*x\nr = 0,5", ["line 2", "comma"]),
        ("dx/dt = -x\ndx/dt = x", ["line 2"]),
        ("dx/dt = -a*x\na = b\nb = 2*a", ["circular"]),
        ("dx/dt = print('x')", ["line 1"]),
        ("dx/dt = floor(1e200*pi)*x", ["line 1", "too large"]),
        ("dx/dt = 9^9^9^9*x", ["line 1"]),
        ("dx/dt = " + "(" * 5000 + "x" + ")" * 5000, ["line 1"]),
        ("dx/dt = -r*x\nr = nan", ["line 2"]),
        ("dx/dt = -r*x\nr = 1/0", ["line 2"]),
        ("dx/dt = -x\nx(0) = -1", ["negative"]),
        ("dx/dt = -x\ninfected y", ["line 2", "y"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_text_is_refused_with_its_place_and_mend(text, words):
    with pytest.raises(jaxeco.InputError) as refusal:
        jaxeco.parse(text)
    assert all(word in str(refusal.value).lower() or word in str(refusal.value) for word in words)


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\n"), ("cp1252", "\r\n"), ("utf-8", "\r")],
)
def test_files_as_people_save_them(tmp_path, encoding, newline):
    text = "# Modèle – proie\ndx/dt = r·x² – µ×x\nr = 2; µ = 3\n"
    (tmp_path / "m.eco").write_bytes(text.replace("\n", newline).encode(encoding))
    loaded = jaxeco.load(tmp_path / "m.eco")
    assert (loaded.title, loaded.system) == ("Modèle – proie", jaxeco.parse(text).system)


@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        ("cp1251", "Модель хищник и жертва"),
        ("cp932", "捕食者と被食者のモデル"),
        ("gbk", "捕食者与猎物的模型"),
    ],
)
def test_code_pages_of_other_scripts(tmp_path, encoding, title):
    (tmp_path / "m.eco").write_bytes(f"# {title}\nx' = -x".encode(encoding))
    assert jaxeco.load(tmp_path / "m.eco").title == title


def test_a_stray_byte_does_not_spoil_utf8(tmp_path):
    (tmp_path / "m.eco").write_bytes(b"# Mod\xe8le\n" + "x' = −β x\nβ = 2".encode())
    loaded = jaxeco.load(tmp_path / "m.eco")
    assert (loaded.title, loaded.parameters) == ("Modèle", {"β": 2})


def test_text_pasted_from_a_paper_is_the_same_model():
    y = np.array([9e5, 10, 20, 1e5])
    np.testing.assert_allclose(model("seir-pasted").vector_field(0.0, y), model("seir").vector_field(0.0, y))


def test_definitions_follow_what_they_are_made_from():
    y = np.array([0.0, 0, 0, 1])
    for changed in (model("seir", mu="1/100"), model("seir").replace(mu=0.01)):
        assert changed.vector_field(0.0, y)[0] == pytest.approx(1e4)


def test_a_vector_field_can_be_compiled():
    class Growth(jaxeco.Model):
        r: float = 0.0
        states = ("x",)

        def vector_field(self, t, y):
            return self.r * y

    for growth in (jaxeco.parse("x' = r*x\nr = 0"), Growth()):
        fields = [jax.jit(growth.replace(r=r).vector_field) for r in (2.0, 3.0)]
        assert [field(0.0, np.ones(1))[0] for field in fields] == [2, 3]


def test_scenarios_and_unknown_names():
    assert model("gause", "bistable").parameters["beta"] == 3.2
    with pytest.raises(jaxeco.InputError, match="Did you mean 'bistable'"):
        model("gause", "bistabel")
    with pytest.raises(jaxeco.InputError, match="Did you mean 'beta'"):
        model("gause").replace(bta=1)
    with pytest.raises(jaxeco.InputError, match="finite"):
        model("gause").replace(beta=float("nan"))


@pytest.mark.parametrize("seed", range(3))
def test_damaged_text_gives_a_model_or_a_clear_refusal(seed):
    generator, refusals = np.random.default_rng(seed), 0
    for name in jaxeco.models():
        for _ in range(12):
            letters = list(catalog.text(name))
            for place in generator.integers(len(letters), size=3):
                letters[place] = generator.choice(list("()[]=^/,;:'e0. \n−²"))
            try:
                jaxeco.parse("".join(letters))
            except jaxeco.InputError:
                refusals += 1
    assert refusals > 40
