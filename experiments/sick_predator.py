"""An article on a Holling type III model with disease in the predator, and harvesting.

python experiments/sick_predator.py [FOLDER]
"""

from typing import Any

import claims as c
import numpy as np
import output
from claims import Claim
from matplotlib.figure import Figure

import jaxeco

ALL = "x + y + z"
# For each scenario, the paper's figure and the coexistence state that it prints.
CASES = {
    None: ("Figure 2a", ("88.08", "4", "10.99")),
    "harvest-healthy": ("Figures 2b and 3a", ("91.8", "4", "4.99")),
    "harvest-both": ("Figure 3b", ("81.6", "10", "4.9")),
}
JACOBIAN = """[
    [r - 2*r*x/k - 2*a*m*x*y/(a + x^2)^2 - 2*b*n*x*z/(b + x^2)^2, -m*x^2/(a + x^2), -n*x^2/(b + x^2)],
    [2*a*m*x*y/(a + x^2)^2, m*x^2/(a + x^2) - mu - delta*z - e1, -delta*y],
    [2*b*n*x*z/(b + x^2)^2, delta*z, n*x^2/(b + x^2) + delta*y - mu - gamma - e2]]"""
PREY_ALONE_IS_STABLE = "[mu + e1 - m*k^2/(a + k^2), mu + gamma + e2 - n*k^2/(b + k^2)]"
LONGEST_RUN = 200


def coexistence(scenario: str | None) -> list[jaxeco.Equilibrium]:
    """The one that the paper reports comes first: it has the most prey."""
    return sorted(c.points_of(jaxeco.load("sick-predator", scenario), ALL), key=lambda point: -point["x"])


def boundary_claims(model: jaxeco.Model, formulas: Any) -> list[Claim]:
    draws = c.random_parameters(model)
    growth = formulas.jacobian.doit().subs(dict.fromkeys(c.read(model, "x, y, z"), 0)).eigenvals()
    evidence = f"Its eigenvalues are `{sorted(growth, key=str)}`."
    return [
        Claim("Section 3", "Extinction is unstable.", c.read(model, "r") in growth, evidence),
        c.condition_claim(
            "Section 3",
            "The prey alone is stable under the printed condition.",
            c.all_positive(c.read(model, PREY_ALONE_IS_STABLE), draws),
            c.all_positive(c.family(formulas, "x").stable, draws),
        ),
    ]


def healthy_predator_exists(model: jaxeco.Model) -> Claim:
    """The printed condition leaves out that the prey at this equilibrium must be fewer than k."""
    (point,) = c.points_of(model, "x + y")
    capacity = point["x"] / 2
    found = c.points_of(model.replace(k=capacity), "x + y")
    remark = f"It also needs x < k: with k = {capacity:.3g} there is none." * (not found)
    holds = bool(c.read(model, "m - mu - e1").subs(_values(model)) > 0)
    statement = "Prey and healthy predators have an equilibrium where m > μ + e1."
    return Claim("Section 2", statement, holds, f"With the paper's values it is {c.place(point)}.", remark)


def _values(model: jaxeco.Model) -> dict[Any, float]:
    return {c.read(model, name): float(value) for name, value in model.parameters.items()}


def coexistence_conditions(model: jaxeco.Model) -> list[Claim]:
    """Both are tried on the paper's own first simulation."""
    point = coexistence(None)[0]
    losses, gain = (float(c.read(model, side).subs(_values(model))) for side in ("mu + gamma + e2", "n"))
    P = -np.trace(point.jacobian)
    return [
        Claim(
            "Section 2",
            "Coexistence needs μ + γ + e2 < n.",
            losses < gain,
            f"{c.place(point)} exists with μ + γ + e2 = {losses:.3g} and n = {gain:.3g}.",
        ),
        Claim(
            "Section 3",
            "The test for stable coexistence has P < 0, where P is minus the trace.",
            (P < 0) == (point.stability == "stable"),
            f"{c.described([point])}, with P = {P:.3g}.",
        ),
    ]


def simulation(scenario: str | None) -> Claim:
    (source, printed), (point, *others) = CASES[scenario], coexistence(scenario)
    # The paper cuts some numbers short where it could round them, so allow one unit of the last digit.
    units = [10.0 ** -max(len(number.partition(".")[2]), 1) for number in printed]
    agrees = (np.abs(np.array(printed, float) - list(point.state.values())) <= units).all()
    halving = np.log(2) / -point.eigenvalues[0].real
    remarks = [f"A small oscillation takes {halving:.1e} time units to halve."] * int(halving > LONGEST_RUN)
    remarks += [f"A second one, {c.place(other)}, is {other.stability}." for other in others]
    return Claim(
        source,
        f"Coexistence at ({', '.join(printed)}) is stable.",
        bool(agrees) and point.stability == "stable",
        f"{c.place(point, 6)} has eigenvalues {c.spectrum(point)}.",
        " ".join(remarks),
    )


def changes(before: str | None, after: str | None) -> tuple[np.ndarray, str]:
    old, new = (np.array(list(coexistence(scenario)[0].state.values())) for scenario in (before, after))
    shares = new / old - 1
    words = ", ".join(f"{name} by {100 * share:+.2g}%" for name, share in zip("xyz", shares, strict=True))
    return shares, f"At rest, it changes {words}."


def harvest_claims() -> list[Claim]:
    (x, y, z), evidence = changes(None, "harvest-healthy")
    statement = "Raising e1 gives more prey, and fewer predators of both kinds."
    remark = "The healthy predators hardly change." * bool(abs(y) < 1e-3)
    more_e1 = Claim("Conclusion", statement, x > 0 and y < 0 and z < 0, evidence, remark)
    (x, y, z), evidence = changes("harvest-both", "harvest-healthy")
    statement = "Lowering e2 gives fewer prey, more healthy predators, and about as many sick ones."
    return [more_e1, Claim("Conclusion", statement, x < 0 and y > 0 and abs(z) < 0.01, evidence)]


def claims() -> list[Claim]:
    model = jaxeco.load("sick-predator")
    formulas = jaxeco.formulas(model)
    return [
        c.jacobian_claim("Section 3", model, formulas, JACOBIAN),
        *boundary_claims(model, formulas),
        healthy_predator_exists(model),
        *coexistence_conditions(model),
        *map(simulation, CASES),
        *harvest_claims(),
    ]


def figures() -> dict[str, Figure]:
    """The paper's time series, above the same runs much later."""
    figure = Figure(figsize=(9, 5.2), layout="constrained")
    panels = figure.subplots(2, 3, sharey=True)
    lines = {"x": ("prey", output.GREEN, "-"), "y": ("healthy predators", output.BLUE, "--")}
    lines["z"] = ("sick predators", output.RED, "-.")
    early, later = np.linspace(0, LONGEST_RUN, 500), 100_000
    for scenario, (top, bottom) in zip(CASES, panels.T, strict=True):
        model = jaxeco.load("sick-predator", scenario)
        run = jaxeco.simulate(model, at=np.concatenate([early, later + early]))
        for state, (label, colour, dashes) in lines.items():
            for axes, values in zip((top, bottom), np.split(np.asarray(run[state]), 2), strict=True):
                axes.plot(early, values, dashes, color=colour, label=f"{label} ${state}$")
        top.set(xlabel="$t$", title="$e_1 = {e1:g}$, $e_2 = {e2:g}$".format(**model.parameters))
        bottom.set(xlabel=f"$t$ − {later:,}", ylim=(0, 100))
    for axes in panels[:, 0]:
        axes.set_ylabel("population")
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return {"runs": figure}


def main() -> None:
    output.publish("sick-predator", claims(), figures)


if __name__ == "__main__":
    main()
