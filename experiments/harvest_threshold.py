"""Which parameter most moves the harvest at which the predator of `constant-harvest` collapses?

    python experiments/harvest_threshold.py [FOLDER]

Past the last fold in q, no equilibrium has a predator. One gradient gives every parameter's effect on it.
"""

import jax
import matplotlib
import output
from matplotlib.figure import Figure

import jaxeco

CASES = {"no disease at the fold": None, "endemic at the fold": "interior"}


def collapse(scenario: str | None) -> tuple[jaxeco.Diagram, float, dict[str, float]]:
    """The diagram, the harvest q at its last fold, and the elasticity (p/q) ∂q/∂p in each parameter."""
    model = jaxeco.load("constant-harvest", scenario)
    fold = jaxeco.bifurcations(model, {"q": (0, 1)}).of_kind("fold")[-1]
    others = {name: value for name, value in model.parameters.items() if name != "q"}
    slopes = jax.grad(lambda values: jaxeco.threshold(model.replace(values), near=fold))(others)
    elasticities = {name: float(slopes[name] * value) / fold["q"] for name, value in others.items()}
    return jaxeco.bifurcations(model, {"q": (0, 1.2 * fold["q"])}), fold["q"], elasticities


def bars(findings: dict[str, dict[str, float]]) -> Figure:
    figure = Figure(figsize=(7, 2.8), layout="constrained")
    for axes, (title, elasticities) in zip(figure.subplots(1, 2, sharex=True), findings.items(), strict=True):
        names = sorted(elasticities, key=lambda name: abs(elasticities[name]))
        values = [round(elasticities[name], 2) + 0.0 for name in names]
        drawn = axes.barh(names, values, color=[output.BLUE if v > 0 else output.RED for v in values])
        axes.bar_label(drawn, padding=2)
        axes.axvline(0, color="black", linewidth=0.6)
        axes.margins(x=0.2)
        axes.set(title=title, xlabel="% change in the critical harvest for 1%")
    return figure


def main() -> None:
    print("\nharvest threshold")
    findings = {}
    for title, scenario in CASES.items():
        diagram, harvest, elasticities = collapse(scenario)
        leader = max(elasticities, key=lambda name: abs(elasticities[name]))
        print(f"  {title}: q = {harvest:.6g}, and {leader} moves it most ({elasticities[leader]:+.3g})")
        jaxeco.save(diagram, output.folder() / f"harvest-{scenario or 'default'}.png")
        findings[f"{title}, q = {harvest:.3g}"] = elasticities
    with matplotlib.rc_context(output.STYLE):
        bars(findings).savefig(output.folder() / "harvest-elasticities.png", dpi=200)


if __name__ == "__main__":
    main()
