"""The strategies of the two-predator paper side by side, with their figure."""

from dataclasses import dataclass
from typing import Any

import output
from matplotlib.figure import Figure
from two_predators_sweep import Sweep

import jaxeco

LINES = {
    "no control": {"color": "#BBBBBB", "linewidth": 3},
    "full control": {"color": output.GREEN, "linestyle": ":"},
    "the paper's sweep": {"color": output.RED, "linestyle": "--"},
    "optimum": {"color": output.BLUE},
}
EARLY = 120  # the infection and the controls have ended by then
LABELS = {"X": "healthy first predator", "Y": "infected first predator", "Z": "second predator", "M": "prey"}


@dataclass(frozen=True)
class Comparison:
    """One scenario's optimum, beside the paper's sweep."""

    name: str
    best: jaxeco.Optimum
    swept: Sweep

    def __getitem__(self, name: str) -> Any:
        """A strategy, with its `cost`, `t` and `states`."""
        return {"the paper's sweep": self.swept, **{s.name: s for s in self.best.strategies}}[name]

    def late_peak(self, strategy: str, state: str) -> float:
        """Over the last third of the time, which is longer than one cycle."""
        run = self[strategy]
        return float(run.states[state][run.t > 2 / 3 * run.t[-1]].max())

    def dies_out(self, strategy: str, state: str) -> bool:
        return self.late_peak(strategy, state) < 1e-3 * self[strategy].states[state][0]


def figure(case: Comparison) -> Figure:
    """The paper's figures 3 to 10, with the optimum added."""
    drawing = Figure(figsize=(9, 7.2), layout="constrained")
    panels = drawing.subplots(3, 2).ravel()
    for axes, (state, label) in zip(panels, LABELS.items(), strict=False):
        for name, line in LINES.items():
            axes.plot(
                case[name].t, case[name].states[state], label=f"{name}, $J$ = {case[name].cost:,.0f}", **line
            )
        axes.set(
            xlabel="$t$", ylabel=f"{label} ${state}$", xlim=(0, EARLY if state == "Y" else case.best.t[-1])
        )
    for index, (axes, label) in enumerate(zip(panels[4:], ("vaccination", "treatment"), strict=True), 1):
        axes.plot(case.swept.t, case.swept.controls[f"mu{index}"], **LINES["the paper's sweep"])
        axes.stairs(case.best.controls[f"mu{index}"], case.best.t, baseline=None, lw=1.2, **LINES["optimum"])
        axes.set(xlabel="$t$", ylabel=rf"{label} $\mu_{index}$", xlim=(0, EARLY), ylim=(-0.05, 1.05))
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return drawing
