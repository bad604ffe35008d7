"""Mu'tamar, Rahmalia and Sutimin (2019): two predators, one infected, with vaccination and treatment.

python experiments/two_predators.py [FOLDER]
"""

from typing import Any

import claims as c
import numpy as np
import output
import sympy
from claims import Claim
from two_predators_exclusion import Exclusion
from two_predators_strategies import Comparison, figure
from two_predators_sweep import ROUNDS, sweep

import jaxeco

SCENARIOS = (None, "second-predator-wins")
EQUILIBRIA = {"extinction": "0, 0, 0, 0", "X + M": "beta/c1, 0, 0, a3/a2", "Z + M": "0, 0, beta/c3, d2/d1"}
JACOBIAN = """[[-a1*(1 - mu1)*Y + a2*M - a3, -a1*(1 - mu1)*X + mu2, 0, a2*X],
    [a1*(1 - mu1)*Y, a1*(1 - mu1)*X - mu2 - b2 - b3, 0, b1*Y],
    [0, 0, d1*M - d2, d1*Z], [-c1*M, 0, -c3*M, beta - c1*X - c3*Z]]"""
HAMILTONIAN = """(A1*X^2 + A2*Y^2 + r1*mu1^2 + r2*mu2^2)/2
    + lambda1*(-a1*(1 - mu1)*X*Y + mu2*Y + a2*X*M - a3*X) + lambda2*(a1*(1 - mu1)*X*Y - (mu2 + b2 + b3)*Y)"""
CONTROLS = {
    "Equation 19": ("mu1", "a1/r1*X*Y*(lambda2 - lambda1)"),
    "Equation 21": ("mu2", "Y/r2*X*Y*(lambda2 - lambda1)"),
}


def optimum(scenario: str | None) -> jaxeco.Optimum:
    return jaxeco.control(jaxeco.load("two-predators", scenario), intervals=300, alone=False)


def compare(scenario: str | None, best: jaxeco.Optimum) -> Comparison:
    return Comparison(scenario or "default values", best, sweep(best.model))


def origin(model: jaxeco.Model, formulas: Any) -> Claim:
    rates = formulas.jacobian.doit().subs(dict.fromkeys(c.read(model, "X, Y, Z, M"), 0)).eigenvals()
    evidence = f"Its eigenvalues are `{sorted(rates, key=str)}`."
    return Claim("Theorem 1", "Extinction is unstable.", c.read(model, "beta") in rates, evidence)


def has_first_integral(model: jaxeco.Model, point: jaxeco.Equilibrium, predator: str) -> bool:
    """Whether Volterra's integral is constant where only this predator and the prey live.

    Imaginary eigenvalues alone would leave open whether runs converge.
    """
    pair = [model.states.index(predator), model.states.index("M")]
    rest, weights = np.array([point[predator], point["M"]]), np.abs(point.jacobian[pair[::-1], pair])
    terms = []
    for sizes in np.random.default_rng(0).uniform(0.1, 10, (10, 2)):
        state = np.zeros(len(model.states))
        state[pair] = sizes
        terms.append(
            weights / rest[::-1] * (1 - rest / sizes) * np.asarray(model.vector_field(0.0, state))[pair]
        )
    return bool(np.allclose(*(np.transpose(terms) * [[1], [-1]]), rtol=1e-10, atol=0))


def winner(source: str, case: Comparison, strategy: str) -> list[Claim]:
    p = case.best.model.parameters
    wins, loses = "XZ" if p["a3"] / p["a2"] < p["d2"] / p["d1"] else "ZX"
    peaks = [case.late_peak(strategy, state) for state in (wins, loses)]
    (point,) = c.points_of(case.best.model.replace(mu1=1, mu2=1), f"{wins} + M")
    is_closed = has_first_integral(case.best.model, point, wins)
    return [
        Claim(
            source,
            f"The predator with the lower ratio of death to growth, here {wins}, is the one that persists.",
            case.dies_out(strategy, loses) and not case.dies_out(strategy, wins),
            f"Under {strategy}, late peaks are {peaks[0]:.3g} for {wins} and {peaks[1]:.2g} for {loses}.",
        ),
        Claim(
            source,
            f"Under full control, runs near the equilibrium of {wins} and M converge to it.",
            not is_closed and point.stability == "stable",
            f"{c.place(point)} has eigenvalues {c.spectrum(point)}."
            + f" Runs with only {wins} and M keep to closed orbits around it." * is_closed,
        ),
    ]


def control_law(source: str, model: jaxeco.Model) -> Claim:
    name, printed = CONTROLS[source]
    control = c.read(model, name)
    (derived,) = sympy.solve(c.read(model, HAMILTONIAN).diff(control), control)
    holds, evidence = c.same(derived, c.read(model, printed)), f"∂H/∂{name} = 0 at `{sympy.factor(derived)}`."
    return Claim(source, f"The printed {name} minimises H.", holds, evidence)


def hamiltonian(case: Comparison, formulas: Any) -> Claim:
    """A costate can be left out only if it is zero, or if no rate that it weighs depends on X or Y."""
    slope, costate = formulas.jacobian[3, 0], np.abs(case.best.evidence.costates["M"][0])
    evidence = f"The prey's rate has the slope `{slope}` in X, and its costate starts at size {costate:.3g}."
    return Claim("Equation 17", "H needs no costates for Z and M.", slope == 0 or costate == 0, evidence)


def is_optimal(case: Comparison) -> Claim:
    swept, best = case.swept, case.best
    sums = " and ".join(dict.fromkeys(f"{cost:,.0f}" for cost in swept.euler_costs))
    evidence = f"Its Euler sums in {ROUNDS} rounds take the values {sums}. "
    evidence += "Its control is zero throughout. " * (not np.any(list(swept.controls.values())))
    evidence += f"Its last control costs {swept.cost:,.2f}, no control {case['no control'].cost:,.2f}, "
    evidence += f"full control {case['full control'].cost:,.2f} and the best found {best.cost:,.2f}."
    holds = swept.cost <= best.cost * (1 + 1e-4)
    return Claim(f"Algorithm 1, {case.name}", "The sweep gives the optimal control.", holds, evidence)


def exclusion_claim(case: Comparison) -> Claim:
    proof, strategy = Exclusion(case.best.model), "the paper's sweep"
    evidence = f"Its late peak is {case.late_peak(strategy, 'Z'):.2g}."
    if proof.holds():
        evidence += f" Under every control Z tends to 0, and ends below {proof.final_bound():.3g}."
    statement = "Under the sweep's control, Z does not die out."
    return Claim("Figure 6", statement, not case.dies_out(strategy, "Z"), evidence)


def figure_claims(case: Comparison) -> list[Claim]:
    full, swept = (case.late_peak(strategy, "X") for strategy in ("full control", "the paper's sweep"))
    infections = {name: case[name].infections for name in ("no control", "full control", "optimum")}
    return [
        Claim(
            "Figure 3",
            "X reaches higher under full control than under the sweep's.",
            full > swept,
            f"Its late peaks are {full:.3g} and {swept:.3g}.",
        ),
        exclusion_claim(case),
        Claim(
            "Conclusion",
            "Vaccination and treatment check the infection.",
            infections["full control"] < infections["no control"],
            "New infections: " + ", ".join(f"{name} {count:.3g}" for name, count in infections.items()) + ".",
            "The optimum averts none." * bool(infections["optimum"] >= infections["no control"]),
        ),
    ]


def second_figure_claims(case: Comparison) -> list[Claim]:
    steered, free = ([case.late_peak(name, s) for s in "ZM"] for name in ("the paper's sweep", "no control"))
    evidence = "Their late peaks are {:.3g} and {:.3g}, against {:.3g} and {:.3g}.".format(*steered, *free)
    is_higher = bool(np.greater(steered, free).all())
    last = case.swept.t[case.swept.controls["mu1"] > 0.01].max(initial=0)
    contacts = case.swept.states["X"] * case.swept.states["Y"]
    ends = f"It stays below 0.01 from t = {last:.3g} on. Equation 19 is proportional to X Y, which starts at "
    ends += f"{contacts[0]:.3g} and stays below {contacts[case.swept.t > 50].max():.1g} from t = 50 on."
    return [
        Claim("Figure 8", "Z and M reach higher under the sweep's control.", is_higher, evidence),
        Claim("Figure 9", "The sweep's vaccination returns near t = 100.", bool(last > 50), ends),
    ]


def claims(first: Comparison, second: Comparison) -> list[Claim]:
    model = first.best.model
    formulas = jaxeco.formulas(model)
    printed = {persists: c.read(model, state) for persists, state in EQUILIBRIA.items()}
    return [
        c.equilibria_claim("Equations 3 to 5", formulas, printed),
        c.jacobian_claim("Equation 6", model, formulas, JACOBIAN),
        origin(model, formulas),
        *winner("Theorem 2", first, "full control"),
        *winner("Theorem 3", second, "no control"),
        hamiltonian(first, formulas),
        *(control_law(source, model) for source in CONTROLS),
        is_optimal(first),
        is_optimal(second),
        *figure_claims(first),
        *second_figure_claims(second),
    ]


def main() -> None:
    print("\nSolving the two control problems, which takes about a minute.", flush=True)
    cases = [compare(scenario, optimum(scenario)) for scenario in SCENARIOS]
    output.publish(
        "two-predators", claims(*cases), lambda: {case.name.replace(" ", "-"): figure(case) for case in cases}
    )


if __name__ == "__main__":
    main()
