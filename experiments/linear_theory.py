"""A literature chapter from Universitas Riau: Lotka–Volterra, linearisation, and linear systems.

python experiments/linear_theory.py [FOLDER]
"""

from functools import cache

import claims as c
import numpy as np
import output
from claims import Claim
from matplotlib.figure import Figure

import jaxeco

# Equation 1 as printed, with values of our own. The usual model is the same with b negative.
PRINTED = """x' = a*x - alpha*x*y
y' = b*y + beta*x*y
a = 1; alpha = 0.5; b = 0.75; beta = 0.25; x(0) = 2; y(0) = 1
"""
DEFECTIVE = "x' = -x + y\ny' = -y"
TIMES = np.linspace(0, 60, 1001)


def lotka_volterra_pair() -> tuple[jaxeco.Model, jaxeco.Model]:
    printed = jaxeco.parse(PRINTED)
    return printed, printed.replace(b=-printed.parameters["b"])


def lotka_volterra() -> Claim:
    printed, usual = (c.points_of(model, "x + y") for model in lotka_volterra_pair())
    evidence = f"With +by it has {len(printed)} coexistence equilibria. With −by: "
    evidence += ", ".join(f"a {point.kind} at {c.place(point)}" for point in usual) + "."
    holds = [point.kind for point in printed] == ["centre"]
    return Claim("Equation 1", "This is the Lotka–Volterra model, which cycles.", holds, evidence)


@cache
def linear_gause() -> tuple[jaxeco.Equilibrium, np.ndarray, np.ndarray]:
    """The stable point of the Gause model, its state, and the linear motion of an offset of that size."""
    model = jaxeco.load("gause")
    (point,) = jaxeco.equilibria(model).stable
    rest = np.array(list(point.state.values()))
    motion = jaxeco.linearized(model, point, 2 * rest, TIMES)
    return point, rest, np.column_stack(list(motion.values())) - rest


def near_rest(share: float) -> tuple[jaxeco.Run, np.ndarray]:
    """A run from this share above the stable state, and that of the linearisation."""
    _, rest, motion = linear_gause()
    run = output.run_from(jaxeco.load("gause"), (1 + share) * rest, TIMES[-1], len(TIMES))
    return run, rest + share * motion


def linearisation() -> Claim:
    far, near = (np.abs(run.states - linear).max() for run, linear in map(near_rest, (1e-3, 1e-4)))
    order = np.log10(far / near)
    evidence = f"In `gause`, the error falls as the distance to the power {order:.2f}."
    statement = "Near an equilibrium, the Jacobian gives the motion."
    return Claim("Equation 2", statement, bool(abs(order - 2) < 0.1), evidence)


def feedback_loop(order: int) -> jaxeco.Model:
    """A linear system of any order. From order 3 on, a large gain k makes it unstable."""
    rates = [f"x1' = -x1 - k*x{order}", *(f"x{i}' = x{i - 1} - x{i}" for i in range(2, order + 1))]
    signed = ", ".join(f"x{i}" for i in range(1, order + 1))
    return jaxeco.parse("\n".join([*rates, "k = 1", f"signed {signed}"]))


def hurwitz_determinants(matrix: np.ndarray) -> list[float]:
    """Δ1 … Δn, laid out as in the chapter."""
    a, order = dict(enumerate(np.poly(matrix).real)), len(matrix)
    hurwitz = np.array([[a.get(2 * i - j + 1, 0) for j in range(order)] for i in range(order)])
    return [np.linalg.det(hurwitz[:size, :size]) for size in range(1, order + 1)]


def routh_hurwitz() -> list[Claim]:
    loops = [feedback_loop(order) for order in range(2, 7)]
    points = [jaxeco.equilibria(loop.replace(k=k))[0] for loop in loops for k in (-2, 0.5, 2.5, 3, 5, 10)]
    right = [(min(hurwitz_determinants(p.jacobian)) > 0) == (p.stability == "stable") for p in points]
    stable = sum(point.stability == "stable" for point in points)
    evidence = (
        f"Right for {sum(right)} of {len(points)} systems of order 2 to 6, of which {stable} are stable."
    )
    determinants = Claim("Section 2.3", "Positive Hurwitz determinants mean stability.", all(right), evidence)
    points += c.points_of(lotka_volterra_pair()[1], "x + y")
    verdicts = [point.stability for point in points if np.poly(point.jacobian).real.min() < 1e-12]
    coefficients = Claim(
        "Section 2.3",
        "A coefficient that is zero or negative means instability.",
        "stable" not in verdicts,
        f"Of {len(verdicts)} such systems, {verdicts.count('unstable')} are unstable.",
        "A zero allows a centre, which neither attracts nor repels." * ("marginal" in verdicts),
    )
    return [determinants, coefficients]


def fundamental_solution(matrix: np.ndarray, start: np.ndarray) -> np.ndarray:
    """M(t) M(0)⁻¹ y(0), where the columns of M(t) are the eigenvectors times exp(λt)."""
    values, vectors = np.linalg.eig(matrix)
    return (vectors * np.exp(np.outer(TIMES, values))[:, None] @ np.linalg.solve(vectors, start)).real


def fundamental_matrix() -> Claim:
    point, rest, motion = linear_gause()
    error = np.abs(fundamental_solution(point.jacobian, rest) - motion).max()
    (defective,) = jaxeco.equilibria(jaxeco.parse(DEFECTIVE))
    rank = np.linalg.matrix_rank(np.linalg.eig(defective.jacobian).eigenvectors, tol=1e-7)
    remark = f"It needs n independent eigenvectors: for x′ = y − x, y′ = −y, M(0) has rank {rank}."
    return Claim(
        "Section 2.4",
        "A linear system has the solution M(t) M(0)⁻¹ y(0).",
        bool(error < 1e-9),
        f"For the linearised `gause` it is within {error:.0e} of the matrix exponential.",
        remark * bool(rank < len(defective.state)),
    )


def claims() -> list[Claim]:
    return [lotka_volterra(), linearisation(), *routh_hurwitz(), fundamental_matrix()]


def figures() -> dict[str, Figure]:
    """The chapter has none. These show its first equation and its linearisation."""
    figure = Figure(figsize=(9, 3), layout="constrained")
    *panels, last = figure.subplots(1, 3)
    titles = ("(a) As printed, with $+by$", "(b) With $-by$")
    for axes, title, model, until in zip(panels, titles, lotka_volterra_pair(), (3, 25), strict=True):
        run = jaxeco.simulate(model, until=until)
        axes.plot(run.t, run["x"], color=output.GREEN, label="prey $x$")
        axes.plot(run.t, run["y"], "--", color=output.RED, label="predator $y$")
        axes.set(title=title, xlabel="$t$", ylabel="population", ylim=(0, 1.3 * run.states.max()))
        axes.legend(loc="upper left")
    run, linear = near_rest(0.1)
    last.plot(run.t, run["S"], color=output.BLUE, label="the model")
    last.plot(run.t, linear[:, 0], "--", color="black", label="its linearisation")
    last.set(title="(c) Gause, from 10% above rest", xlabel="$t$", ylabel="healthy prey $S$")
    last.set_ylim(top=run["S"].max() + 0.3 * np.ptp(run["S"]))
    last.legend(loc="upper right")
    return {"runs": figure}


def main() -> None:
    output.publish("linear-theory", claims(), figures)


if __name__ == "__main__":
    main()
