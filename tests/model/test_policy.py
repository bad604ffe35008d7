"""Policies: following them, saving them, and reading them back."""

import jax
import numpy as np
import pytest

import jaxeco

DECAY = "x' = -k*u*x\nremoved = u*x\nk = 1; x(0) = 1\ncontrol u in [0, 9]"
POLICY = jaxeco.Policy([0, 1, 1.001, 3], {"u": [0.5, 1000, 0.25]})
DOSE = 0.5 + 1 + 1.999 * 0.25


class Decay(jaxeco.Model):
    k: float = 1.0
    u: float = 0.0
    states = ("x",)
    initial = {"x": 1.0}

    def vector_field(self, t, y):
        return -self.k * self.u * y


@pytest.mark.parametrize("model", [jaxeco.parse(DECAY), Decay()], ids=["text", "code"])
def test_a_run_follows_the_policy_also_with_other_parameters(model):
    steered = POLICY.apply(model)
    run = jaxeco.simulate(steered.replace(k=2.0), at=[0.5, 1, 3, 5])
    np.testing.assert_allclose(run["x"], np.exp([-0.5, -1, -2 * DOSE, -2 * DOSE]), rtol=1e-8)
    assert run["u"].tolist() == [0.5, 1000, 0.25, 0]
    with pytest.raises(jaxeco.InputError, match="policy sets u"):
        steered.replace(u=1.0)
    with pytest.raises(jaxeco.InputError, match="follows a policy"):
        jaxeco.equilibria(steered)


def test_a_policy_can_be_swept_and_differentiated():
    model = jaxeco.parse(DECAY)
    swept = jaxeco.sweep(POLICY.apply(model), {"k": [1, 3]}, keep=["final"])
    np.testing.assert_allclose(swept["x_final"], np.exp([-DOSE, -3 * DOSE]), rtol=1e-7)

    def left(values):
        return jaxeco.simulate(jaxeco.Policy(POLICY.t, {"u": values}).apply(model), method="explicit")["x"][
            -1
        ]

    np.testing.assert_allclose(jax.grad(left)(POLICY["u"]), -np.diff(POLICY.t) * np.exp(-DOSE), rtol=1e-7)


@pytest.mark.parametrize("name", ["policy.csv", "policy.json"])
def test_a_saved_policy_reads_back_exactly(tmp_path, name):
    policy = jaxeco.Policy(np.arange(8) / 7, {"μ": np.random.default_rng(0).random(7)})
    jaxeco.save(policy, tmp_path / name)
    read = jaxeco.load_policy(tmp_path / name)
    assert (read.t.tolist(), read["mu"].tolist()) == (policy.t.tolist(), policy["μ"].tolist())


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    text = 'My plan;;\r\n\r\n"T_start";t_end; u ;notes\r\n1,5;3;0,25;reduced\r\n0;1,5;1;\r\n;;;\r\n'
    (tmp_path / "p.csv").write_bytes(text.encode("utf-16"))
    read = jaxeco.load_policy(tmp_path / "p.csv")
    assert (read.t.tolist(), read["u"].tolist()) == ([0, 1.5, 3], [1, 0.25])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,x\n0,1", "t_start"),
        ("t_start,t_end,u\n0,1,high\n1,2,0", "Line 2 has 'high'"),
        ("t_start,t_end,u\n#REF!,1,1\n1,2,0", "Line 2 has '#REF!'"),
        ("t_start,t_end,u\n0,1,0,5", "comma"),
        ("t_start,t_end,u\n0,1,1\n2,3,1", "Line 3 starts at 2"),
        ('{"t": [0, 1], "controls": {"u": [1, 2]}}', "one more time"),
        ('{"format_version": 2}', "Upgrade"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, words):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.load_policy(tmp_path / "p.csv")


@pytest.mark.thorough
def test_a_policy_of_30000_pieces_is_followed_exactly():
    doses = np.random.default_rng(0).uniform(0, 2, 30_000)
    policy = jaxeco.Policy(np.linspace(0, 3, len(doses) + 1), {"u": doses})
    run = jaxeco.simulate(policy.apply(jaxeco.parse(DECAY)))
    assert run["x"][-1] == pytest.approx(np.exp(-3 * doses.mean()), rel=1e-9)
