"""The findings on the five source papers. Each paper has one test, so that nothing is computed twice."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxeco

sys.path.insert(0, str(Path(__file__).parents[1] / "experiments"))

import constant_harvest
import gause
import linear_theory
import output
import sick_predator
import two_predators
from claims import Claim
from matplotlib.figure import Figure

HOLDS, REMARK, FAILS = "holds", "holds with a remark", "does not hold"


def assert_findings(claims, expected):
    """Each row is a place in the paper, its verdict, and words of what was computed."""
    assert [(claim.source, claim.verdict) for claim in claims] == [row[:2] for row in expected]
    for claim, (_, _, *phrases) in zip(claims, expected, strict=True):
        for phrase in phrases:
            assert phrase in f"{claim.evidence} {claim.remark}"


def test_gause():
    assert_findings(
        gause.claims(),
        [
            *[("Theorem 1", HOLDS)] * 2,
            ("Section 3", HOLDS, "5 of 5"),
            ("Equation 5", FAILS, "(1,2) should be `-S*(K*beta + r)/K`. Entry (2,3) should be `-I*m2`"),
            ("Theorem 3", HOLDS),
            *[("Theorem 2", HOLDS)] * 3,
            ("Theorem 4", HOLDS),
            ("Theorem 6", HOLDS),
            ("Theorem 7", HOLDS),
            ("Theorem 8", FAILS),
            ("Theorem 8, with δ − b1 X for δ − b2 X in ξ3", HOLDS),
            ("Simulation 1", REMARK, "(9, 0, 0) is marginal, with eigenvalues 0, 0, -1."),
            ("Simulation 2", HOLDS),
            ("Simulation 3", REMARK, "E3 = (0.625, 0.2661, 0) is stable"),
            ("Simulation 4", HOLDS),
            ("Simulation 5", HOLDS),
        ],
    )


def test_sick_predator():
    assert_findings(
        sick_predator.claims(),
        [
            *[("Section 3", HOLDS)] * 3,
            ("Section 2", REMARK, "x < k"),
            ("Section 2", FAILS, "μ + γ + e2 = 0.14 and n = 0.1"),
            ("Section 3", FAILS, "is stable, with P = 0.152"),
            ("Figure 2a", REMARK, "-1.44e-08 ±", "to halve", "(11.92, 4, 11), is unstable"),
            ("Figures 2b and 3a", REMARK, "-1.48e-08 ±", "to halve", "(8.164, 4, 4.997), is unstable"),
            ("Figure 3b", REMARK, "-5.41e-08 ±", "to halve", "(18.38, 10, 4.999), is unstable"),
            ("Conclusion", REMARK, "z by -55%", "hardly change"),
            ("Conclusion", FAILS, "x by +13%, y by -60%"),
        ],
    )


def test_constant_harvest():
    assert_findings(
        constant_harvest.claims(),
        [
            ("Equation 2", HOLDS),
            ("Lemma 3.1", FAILS, "`-q`", "y reaches zero at t = 5.48"),
            ("Theorem 4.1", HOLDS, "q = 0.025."),
            ("Equation 8", HOLDS, "q = 0.0007099999998547"),
            ("Theorem 4.2", FAILS, "applies", "is 1."),
            ("Equation 3", HOLDS),
            ("Theorem 4.3", FAILS, "(0.9949, 0, 0.005051) is unstable"),
            ("Figure a", FAILS, "(0.75, 0, 0.25) has eigenvalues 0, -0.135, -0.65"),
            ("Figure b", HOLDS),
            ("Figure c", FAILS, "1.5e-13 past", "(0.80724, 0.10167, 0.040253) has eigenvalues 0,"),
            ("Figure d", HOLDS),
        ],
    )


def test_linear_theory():
    assert_findings(
        linear_theory.claims(),
        [
            ("Equation 1", FAILS, "0 coexistence", "a centre at (3, 2)"),
            ("Equation 2", HOLDS, "power 2.00"),
            ("Section 2.3", HOLDS, "30 of 30", "15 are stable"),
            ("Section 2.3", REMARK, "centre"),
            ("Section 2.4", REMARK, "rank 1"),
        ],
    )


def cost_by_scipy(policy):
    def rates(t, z, u, v):
        X, Y, Z, M = np.exp(z[:4])
        running = (10 * X**2 + 10 * Y**2 + 0.1 * u**2 + 0.1 * v**2) / 2
        infection = 0.03 * (1 - u)
        return [
            -infection * Y + v * Y / X + 0.4 * M - 0.2,
            infection * X - v - 0.2,
            0.3 * M - 0.2,
            0.8 - 0.3 * (X + Z),
            running,
        ]

    z = [*np.log([10, 3, 10, 15]), 0]
    for controls in np.column_stack([policy["mu1"], policy["mu2"]]):
        z = solve_ivp(rates, (0, 1), z, "DOP853", args=tuple(controls), rtol=1e-11, atol=1e-11).y[:, -1]
    return z[-1]


def assert_command_beats_the_best_known_cost(command):
    files = ["-o", "policy.csv", "-o", "figure.png"]
    answer = command("control", "two-predators", "--intervals", 300, "--json", *files)
    assert (len(answer["t"]), len(answer["controls"]["mu2"])) == (301, 300)
    assert answer["cost"] < 52_594.19
    assert not answer["starts_agree"]
    costs = {strategy["name"]: strategy["cost"] for strategy in answer["strategies"]}
    assert (costs["no control"], costs["full control"]) == pytest.approx((61_072.23, 76_171.03), abs=0.01)
    assert answer["cost"] <= min(costs["mu1 alone"], costs["mu2 alone"])
    assert answer["cost"] == pytest.approx(cost_by_scipy(jaxeco.load_policy("policy.csv")), rel=1e-7)


def test_two_predators(command, monkeypatch):
    # The first optimum takes a minute, so the command's result is kept for the claims.
    optima, control = [], jaxeco.control

    def recorded(*arguments, **options):
        optima.append(control(*arguments, **options))
        return optima[-1]

    monkeypatch.setattr(jaxeco, "control", recorded)
    assert_command_beats_the_best_known_cost(command)
    two_predators.optimum("second-predator-wins")
    first, second = map(two_predators.compare, two_predators.SCENARIOS, optima)

    assert first.best.converged and second.best.converged
    costs = [second[name].cost for name in ("no control", "full control", "optimum")]
    assert costs == pytest.approx([3_192.42, 5_047.29, 3_162.80], abs=0.01)
    assert first.swept.euler_costs == pytest.approx([62_567] * 20, abs=0.5)
    assert second.swept.euler_costs == pytest.approx([3_194, 3_874] * 10, abs=0.5)
    assert first.swept.cost == pytest.approx(first["no control"].cost, rel=1e-8)
    assert first["no control"].states["M"].min() == pytest.approx(3.1e-16, rel=0.01, abs=0)
    assert_findings(
        two_predators.claims(first, second),
        [
            ("Equations 3 to 5", HOLDS),
            ("Equation 6", FAILS, "Entry (2,4) should be `0`."),
            ("Theorem 1", HOLDS),
            ("Theorem 2", HOLDS),
            ("Theorem 2", FAILS, "0 ± 0.4i", "closed orbits"),
            ("Theorem 3", HOLDS),
            ("Theorem 3", FAILS, "0 ± 0.4i", "closed orbits"),
            ("Equation 17", FAILS),
            ("Equation 19", HOLDS),
            ("Equation 21", FAILS, "`-Y*(lambda1 - lambda2)/r2`"),
            ("Algorithm 1, default values", FAILS, "zero throughout"),
            ("Algorithm 1, second-predator-wins", FAILS, "3,871.70"),
            ("Figure 3", HOLDS),
            ("Figure 6", FAILS, "Under every control", "below 0.0106"),
            ("Conclusion", REMARK, "averts none"),
            ("Figure 8", HOLDS),
            ("Figure 9", FAILS, "t = 16.5", "below 1e-12"),
        ],
    )


def test_a_script_writes_its_table_and_figures_and_says_where(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["script", str(tmp_path / "new")])
    output.publish(
        "paper", [Claim("Lemma 1", "It is so.", True, "2 of 2.", "Barely.")], lambda: {"a": Figure()}
    )
    table, figure = tmp_path / "new" / "paper.md", tmp_path / "new" / "paper-a.png"
    assert "| Lemma 1 | It is so. | holds with a remark | 2 of 2. Barely. |" in table.read_text("utf-8")
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert f"Wrote {table}\nWrote {figure}" in capsys.readouterr().out
