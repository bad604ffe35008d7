"""Hasan, Resmawan and Rahmi (2019): disease in the prey, and a constant harvest of the predator.

python experiments/constant_harvest.py [FOLDER]
"""

from typing import Any

import claims as c
import numpy as np
import output
import sympy
from claims import Claim
from matplotlib.figure import Figure

import jaxeco

FREE, INTERIOR = "S + y", "S + I + y"
DIMENSIONAL = """# Equation 1, with values of our own
dS/dt = r*S*(1 - (S + I)/K) - m1*S*y - a*S*I
dI/dt = a*S*I - m2*I*y - c1*I
dy/dt = b1*S*y + b2*I*y - c2*y - Q
r = 2; K = 500; m1 = 0.04; m2 = 0.00128; a = 0.0002; b1 = 0.000032; b2 = 0.00012
c1 = 0.04; c2 = 0.006; Q = 0.1
S(0) = 300; I(0) = 25; y(0) = 20
"""
JACOBIAN = """[[1 - 2*S - I - y - beta*I, -beta*S - S, -S], [beta*I, beta*S - mu*y - alpha, -mu*I],
    [eta1*y, eta2*y, eta1*S + eta2*I - delta]]"""
D1, D2 = "eta1*mu*(1 + beta)", "eta2*(mu + beta)"
D3, D4 = "eta1*alpha*(1 + beta) + eta2*beta", "eta2*alpha + delta*beta*(1 + beta)"
DISCRIMINANT = f"({D3} - ({D4}))^2 + 4*({D1} - {D2})*q*beta*(1 + beta)"
# Theorem 4.3, in which y is that of the equilibrium. It holds where all three are positive.
FREE_IS_STABLE = """[alpha + mu*y - beta*(1 - y), (1 - y) + mu*y + alpha - beta*(1 - y),
    (1 - y)*(mu*y + alpha + eta1*y) - beta*(1 - y)^2]"""


def load(scenario: str | None = None, **values: Any) -> jaxeco.Model:
    return jaxeco.load("constant-harvest", scenario, values)


def exactly(model: jaxeco.Model, text: str, free: str = "") -> Any:
    """A formula at the model's values, read as the decimals that the paper prints."""
    values = {name: sympy.Rational(str(float(v))) for name, v in model.parameters.items() if name != free}
    return c.read(model, text, **values)


def scaled(dimensional: jaxeco.Model) -> tuple[jaxeco.Model, np.ndarray, float]:
    """Equation 2 for the same system, with its units of population and of time."""
    p = {name: float(value) for name, value in dimensional.parameters.items()}
    r, K, m1 = p["r"], p["K"], p["m1"]
    units = np.array([K, K, r / m1])
    values = {"alpha": p["c1"] / r, "beta": p["a"] * K / r, "delta": p["c2"] / r, "mu": p["m2"] / m1}
    values |= {"eta1": p["b1"] * K / r, "eta2": p["b2"] * K / r, "q": p["Q"] * m1 / r**2}
    values |= {f"{s}(0)": dimensional.initial[s] / unit for s, unit in zip("SIy", units, strict=True)}
    return load().replace(values), units, 1 / r


def both_runs() -> tuple[jaxeco.Run, np.ndarray]:
    """The dimensional run, and the states of the scaled one in the same units."""
    dimensional, times = jaxeco.parse(DIMENSIONAL), np.linspace(0, 1500, 1001)
    model, units, time_unit = scaled(dimensional)
    rescaled = units * np.asarray(jaxeco.simulate(model, at=times / time_unit).states)
    return jaxeco.simulate(dimensional, at=times), rescaled


def scaling() -> Claim:
    run, rescaled = both_runs()
    model, units, time_unit = scaled(run.model)
    gaps = [np.abs(rescaled / run.states - 1).max()]
    for one, other in zip(jaxeco.equilibria(run.model), jaxeco.equilibria(model), strict=True):
        gaps.append(np.abs(units * list(other.state.values()) / list(one.state.values()) - 1).max())
        gaps.append(np.abs(np.divide(other.eigenvalues, one.eigenvalues) / time_unit - 1).max())
    evidence = f"Runs, equilibria and eigenvalues differ by a share of at most {max(gaps):.0e}."
    return Claim("Equation 2", "The scaled model is the dimensional one.", max(gaps) < 1e-7, evidence)


def positivity(formulas: Any) -> Claim:
    run = jaxeco.simulate(load().replace({"y(0)": 0.004}), at=np.linspace(0, 50, 1001))
    ends = [f"From y(0) = 0.004, {e.state} reaches zero at t = {e.t:.3g}." for e in run.events]
    terms = [f"At {state} = 0 its rate is `{term}`." for state, term in formulas.invariance.offending.items()]
    evidence = " ".join(terms + ends) or "No rate is negative where its own population is zero."
    return Claim("Lemma 3.1", "Solutions stay non-negative.", formulas.invariance.holds is True, evidence)


def counts_around(fold: Any, scenario: str | None, persists: str) -> list[int]:
    nudge = sympy.Rational(1, 1000)
    return [len(c.points_of(load(scenario, q=fold * (1 + side * nudge)), persists)) for side in (-1, 0, 1)]


def interior_fold() -> Any:
    model = load("near-interior-fold")
    (fold,) = sympy.solve(exactly(model, DISCRIMINANT, free="q"), c.read(model, "q"))
    return fold


def folds() -> list[Claim]:
    free = exactly(load(), "(delta - eta1)^2/(4*eta1)")
    cases = [
        ("Theorem 4.1", "Two disease-free equilibria meet at q = (δ − η1)²/(4 η1).", free, None, FREE),
        (
            "Equation 8",
            "Two interior equilibria meet where its discriminant vanishes.",
            interior_fold(),
            "near-interior-fold",
            INTERIOR,
        ),
    ]
    found = []
    for source, statement, fold, scenario, persists in cases:
        counts = counts_around(fold, scenario, persists)
        evidence = "There are {}, {} and {} below, at and above q = {:.13g}.".format(*counts, float(fold))
        found.append(Claim(source, statement, counts == [2, 1, 0], evidence))
    return found


def two_interior_points() -> Claim:
    """Where d1 > d2, as in this case, the roots of equation 8 have opposite signs."""
    model = load("interior", eta1=0.08)
    case = f"[{D3} - ({D4}), {D1} - {D2}, sqrt({DISCRIMINANT}) - ({D3} - ({D4}))]"
    points = c.points_of(model, INTERIOR)
    infected = [
        exactly(model, "beta - (beta + mu)*y - alpha").subs(c.read(model, "y"), p["y"]) for p in points
    ]
    applies = all(value > 0 for value in [*exactly(model, case), *infected])
    evidence = f"With η1 = 0.08 in the last column of Table 1, the case {'applies' if applies else 'fails'}"
    evidence += f", and the number of interior equilibria is {len(points)}."
    statement = "Case (b)(i) gives two interior equilibria."
    return Claim("Theorem 4.2", statement, not applies or len(points) == 2, evidence)


def disease_free_test() -> Claim:
    model = load()
    conditions, y = exactly(model, FREE_IS_STABLE), c.read(model, "y")
    passing = [p for p in c.points_of(model, FREE) if all(v.subs(y, p["y"]) > 0 for v in conditions)]
    holds = all(point.stability == "stable" for point in passing)
    statement = "A disease-free equilibrium that passes the printed test is stable."
    return Claim("Theorem 4.3", statement, holds, f"Of those that pass it, {c.described(passing)}.")


def pair(source: str, scenario: str | None, persists: str) -> Claim:
    points = sorted(c.points_of(load(scenario), persists), key=lambda point: point["y"])
    holds = [(p.stability, p.kind.startswith("saddle")) for p in points] == [
        ("unstable", True),
        ("stable", False),
    ]
    return Claim(source, "There is a saddle and a stable equilibrium.", holds, f"{c.described(points)}.")


def single(source: str, scenario: str, persists: str, fold: Any) -> Claim:
    model = load(scenario)
    points, (merged,) = c.points_of(model, persists), c.points_of(load(scenario, q=fold), persists)
    excess = float(exactly(model, "q") - fold)
    evidence = f"There is none: the printed q is {excess:.2g} past the fold. " * (not points)
    evidence += f"At the fold, {c.place(merged, 5)} has eigenvalues {c.spectrum(merged)}."
    holds = [point.stability for point in points] == ["stable"]
    return Claim(source, "The one equilibrium at the fold is stable.", holds, evidence)


def claims() -> list[Claim]:
    formulas = jaxeco.formulas(load())
    return [
        scaling(),
        positivity(formulas),
        *folds(),
        two_interior_points(),
        c.jacobian_claim("Equation 3", load(), formulas, JACOBIAN),
        disease_free_test(),
        single("Figure a", "fold", FREE, exactly(load("fold"), "(delta - eta1)^2/(4*eta1)")),
        pair("Figure b", None, FREE),
        single("Figure c", "near-interior-fold", INTERIOR, interior_fold()),
        pair("Figure d", "interior", INTERIOR),
    ]


def portraits() -> Figure:
    """The paper prints no initial values. At each fold, one run comes to rest and the other leaves."""
    views = [
        ("(a) Disease-free fold", load("fold"), 300, [(0.6, 0.05, 0.4), (0.8, 0.05, 0.2)]),
        ("(b) Disease-free pair", load(), 200, [(0.6, 0.1, 0.3), (0.95, 0.03, 0.012)]),
        (
            "(c) Interior fold",
            load("near-interior-fold", q=interior_fold()),
            3000,
            [(0.81, 0.09, 0.05), (0.8, 0.1, 0.036)],
        ),
        ("(d) Interior pair", load("interior"), 6000, [(0.45, 0.45, 0.08), (0.6, 0.2, 0.2)]),
    ]
    figure, panels = output.portraits(2, 2)
    for axes, (title, model, until, starts) in zip(panels, views, strict=True):
        points = jaxeco.equilibria(model)
        runs = [output.run_from(model, start, until) for start in starts]
        output.draw_portrait(axes, title, runs, {" " * index: point for index, point in enumerate(points)})
    output.portrait_legend(figure, loc="lower center", ncols=4)
    return figure


def both_forms() -> Figure:
    figure, (run, rescaled) = Figure(figsize=(6.5, 3.2), layout="constrained"), both_runs()
    axes = figure.add_subplot(xlabel="$t$", ylabel="population", yscale="log")
    axes.set_title("Lines: the dimensional model. Marks: the scaled one, in the same units.")
    for index, (colour, mark) in enumerate(zip((output.GREEN, output.RED, output.BLUE), "os^", strict=True)):
        axes.plot(run.t, run.states[:, index], color=colour)
        label = f"${run.model.states[index]}$"
        axes.plot(run.t[::40], rescaled[::40, index], mark, color=colour, fillstyle="none", label=label)
    figure.legend(loc="outside right center")
    return figure


def figures() -> dict[str, Figure]:
    return {"portraits": portraits(), "scaling": both_forms()}


def main() -> None:
    output.publish("constant-harvest", claims(), figures)


if __name__ == "__main__":
    main()
