"""Ibrahim, Yahya, Rahmi and Resmawan (2021): the Gause model with disease in the prey.

python experiments/gause.py [FOLDER]
"""

from typing import Any

import claims as c
import output
from claims import Claim
from matplotlib.figure import Figure

import jaxeco

NAMES = {"extinction": "E0", "S": "E1", "S + y": "E2", "S + I": "E3", "S + I + y": "E4"}
# The scenario of each simulation, and the equilibrium that it is meant to show.
SIMULATIONS = list(zip(["threshold", "prey-only", "bistable", "predator-free", None], NAMES, strict=True))

X = "(m2*delta*(beta*K + r) - b2*K*(r*m2 + m1*alpha))/(b1*m2*(beta*K + r) - b2*(r*m2 + m1*beta*K))"
EQUILIBRIA = {
    "extinction": "0, 0, 0",
    "S": "K, 0, 0",
    "S + y": "delta/b1, 0, r*(b1*K - delta)/(K*m1*b1)",
    "S + I": "alpha/beta, r*(beta*K - alpha)/(beta*(beta*K + r)), 0",
    "S + I + y": f"{X}, (delta - b1*{X})/b2, (beta*{X} - alpha)/m2",
}
JACOBIAN = """[[r*(1 - (2*S + I)/K) - m1*y - beta*I, -r*S/K*(beta*K + r), -m1*S],
    [beta*I, beta*S - m2*y - alpha, m2*I], [y*b1, y*b2, b1*S + b2*I - delta]]"""
# Each list holds where all its entries are positive.
EXISTS = {
    "S + y": "[K - delta/b1]",
    "S + I": "[K - alpha/beta]",
    "S + I + y": f"[{X} - alpha/beta, delta/b1 - {X}]",
}
STABLE = {
    "Theorem 4": ("S", "[alpha/beta - K, delta/b1 - K]"),
    "Theorem 6": ("S + y", "[alpha*b1/delta + (b1*K - delta)*r*m2/(delta*m1*K) - beta]"),
    "Theorem 7": ("S + I", "[(beta*delta - alpha*b1)*(K*beta + r)/((beta*K - alpha)*r) - b2]"),
}
XI1 = "r*X/K"
XI2 = """m1*X*b1*(beta*X - alpha)/m2 + beta*X*(beta*K + r)*(delta - b1*X)/(b2*K)
    + (beta*X - alpha)*(delta - b1*X)"""
XI3 = """m1*beta*X*(delta - b2*X)*(beta*X - alpha)/m2 + r*X*(beta*X - alpha)*(delta - b1*X)/K
    - X*b1*(beta*K + r)*(delta - b1*X)*(beta*X - alpha)/(b2*K)"""


def well_posed(formulas: Any) -> list[Claim]:
    invariant, weights = formulas.invariance.holds, formulas.boundedness.weights
    if invariant is None or weights is None:
        raise jaxeco.ComputationError("The algebra neither proved nor refuted Theorem 1.")
    faces = f"{'No' if invariant else 'A'} rate is negative where its own population is zero."
    bound = f"A weighted sum of {', '.join(weights)} is proved bounded."
    return [
        Claim("Theorem 1", "Solutions stay non-negative.", invariant, faces),
        Claim("Theorem 1", "Solutions are bounded.", set(weights) == set(formulas.model.states), bound),
    ]


def conditions(model: jaxeco.Model, formulas: Any) -> list[Claim]:
    draws, found = c.random_parameters(model), []
    for persists, printed in EXISTS.items():
        derived = c.all_positive(c.family(formulas, persists).exists, draws)
        statement = f"{NAMES[persists]} exists under the printed condition."
        found.append(
            c.condition_claim("Theorem 2", statement, c.all_positive(c.read(model, printed), draws), derived)
        )
    theorems = [
        (source, persists, c.read(model, text), "printed") for source, (persists, text) in STABLE.items()
    ]
    theorems.append(("Theorem 8", "S + I + y", routh_hurwitz(model, XI3), "printed"))
    mended = routh_hurwitz(model, XI3.replace("delta - b2*X", "delta - b1*X"))
    theorems.append(("Theorem 8, with δ − b1 X for δ − b2 X in ξ3", "S + I + y", mended, "mended"))
    for source, persists, printed, kind in theorems:
        entry = c.family(formulas, persists)
        said, derived = (c.all_positive([*entry.exists, *rest], draws) for rest in (printed, entry.stable))
        statement = f"{NAMES[persists]} is stable under the {kind} condition."
        found.append(c.condition_claim(source, statement, said, derived))
    return found


def routh_hurwitz(model: jaxeco.Model, xi3: str) -> list[Any]:
    return c.read(model, f"[{xi3}, ({XI1})*({XI2}) - ({xi3})]", X=c.read(model, X))


def origin_is_a_saddle(model: jaxeco.Model, formulas: Any) -> Claim:
    at_origin = formulas.jacobian.doit().subs(dict.fromkeys(c.read(model, "S, I, y"), 0))
    eigenvalues = sorted(at_origin.eigenvals(), key=str)
    holds = set(eigenvalues) == set(c.read(model, "r, -alpha, -delta"))
    return Claim("Theorem 3", "E0 is always a saddle.", holds, f"Its eigenvalues are `{eigenvalues}`.")


def simulation(number: int, scenario: str | None, persists: str) -> Claim:
    found = jaxeco.equilibria(jaxeco.load("gause", scenario))
    (shown,) = [point for point in found if point.persists == persists]
    said = "unstable" if persists == "extinction" else "stable"
    remarks = [
        f"{NAMES[point.persists]} = {c.described([point])}, with eigenvalues {c.spectrum(point)}."
        for point in found
        if point is not shown and point.stability != "unstable"
    ]
    evidence = f"{c.place(shown)} has eigenvalues {c.spectrum(shown)}."
    statement = f"{NAMES[persists]} is {said}."
    return Claim(f"Simulation {number}", statement, shown.stability == said, evidence, " ".join(remarks))


def claims() -> list[Claim]:
    model = jaxeco.load("gause")
    formulas = jaxeco.formulas(model)
    printed = {persists: c.read(model, state) for persists, state in EQUILIBRIA.items()}
    return [
        *well_posed(formulas),
        c.equilibria_claim("Section 3", formulas, printed),
        c.jacobian_claim("Equation 5", model, formulas, JACOBIAN),
        origin_is_a_saddle(model, formulas),
        *conditions(model, formulas),
        *(simulation(number, *case) for number, case in enumerate(SIMULATIONS, 1)),
    ]


def figures() -> dict[str, Figure]:
    """The paper prints no initial values. These lie near the equilibria that each panel shows."""
    views = [
        (60, [(0.05, 3, 3), (0.02, 1, 4)], ["E0", "E1"]),
        (40, [(6, 2, 1), (12, 1, 2)], ["E1"]),
        (100, [(1.1, 0.03, 0.36), (0.8, 0.3, 0.08)], ["E2", "E3", "E4"]),
        (200, [(0.6, 1.3, 0.2)], ["E3"]),
        (600, [(0.6, 1.4, 0.3)], ["E4"]),
    ]
    figure, panels = output.portraits(2, 3)
    for number, ((scenario, _), (until, starts, marked)) in enumerate(zip(SIMULATIONS, views, strict=True)):
        model = jaxeco.load("gause", scenario)
        named = {NAMES[point.persists]: point for point in jaxeco.equilibria(model)}
        runs = [output.run_from(model, start, until) for start in starts]
        title = f"({'abcde'[number]}) Simulation {number + 1}"
        output.draw_portrait(panels[number], title, runs, {f"$E_{name[1]}$": named[name] for name in marked})
    panels[-1].remove()
    output.portrait_legend(figure, loc="center", bbox_to_anchor=(0.83, 0.27))
    return {"portraits": figure}


def main() -> None:
    output.publish("gause", claims(), figures)


if __name__ == "__main__":
    main()
