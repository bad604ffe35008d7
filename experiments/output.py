"""Figures in one style, and the folder that a script writes to."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from claims import Claim, table
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

import jaxeco

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
STYLE: Any = {"font.size": 9, "axes.titlesize": 10, "legend.frameon": False, "lines.linewidth": 1.2}
HALO = withStroke(linewidth=3, foreground="white")
MARKERS = {
    "stable": {"markerfacecolor": "black"},
    "unstable": {"markerfacecolor": "white"},
    "marginal": {"markerfacecolor": "black", "markerfacecoloralt": "white", "fillstyle": "left"},
}


def folder() -> Path:
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "output"
    path.mkdir(parents=True, exist_ok=True)
    return path


def publish(name: str, claims: Sequence[Claim], draw: Callable[[], Mapping[str, Figure]]) -> None:
    """Print the verdicts, and write them and the figures."""
    path = folder() / f"{name}.md"
    path.write_text(f"# {name}\n\n{table(claims)}", encoding="utf-8")
    print(f"\n{name}", *(f"  {c.verdict:<20} {c.source}: {c.statement}" for c in claims), sep="\n")
    print(f"Wrote {path}", flush=True)
    with matplotlib.rc_context(STYLE):
        for title, figure in draw().items():
            figure.savefig(path := folder() / f"{name}-{title}.png", dpi=200)
            print(f"Wrote {path}", flush=True)


def run_from(model: jaxeco.Model, start: Sequence[float], until: float, times: int = 4001) -> jaxeco.Run:
    values = {f"{state}(0)": value for state, value in zip(model.states, start, strict=True)}
    return jaxeco.simulate(model.replace(values), at=np.linspace(0, until, times))


def portraits(rows: int, columns: int) -> tuple[Figure, list[Any]]:
    """Automatic layout cannot measure axes in perspective, so the margins are set here."""
    figure = Figure(figsize=(3.3 * columns, 3 * rows))
    panels = figure.subplots(rows, columns, subplot_kw={"projection": "3d", "computed_zorder": False})
    figure.subplots_adjust(left=0.05, right=0.99, bottom=0.09, top=0.98, wspace=0.15, hspace=0.12)
    return figure, list(panels.flat)


def draw_portrait(
    axes: Any, title: str, runs: Sequence[jaxeco.Run], points: Mapping[str, jaxeco.Equilibrium]
) -> None:
    for run, colour in zip(runs, (BLUE, RED, GREEN), strict=False):
        path = np.asarray(run.states).T
        axes.plot(*path, color=colour, linewidth=0.7)
        axes.plot(*path[:, :1], "s", color=colour, markersize=4)
    for name, point in points.items():
        spot = list(point.state.values())
        axes.plot(*np.transpose([spot]), "o", color="black", markersize=6, **MARKERS[point.stability])
        axes.text(*spot, f"  {name}", verticalalignment="bottom", fontsize=11, path_effects=[HALO])
    for letter, state in zip("xyz", runs[0].model.states, strict=True):
        low, high = getattr(axes, f"get_{letter}lim")()
        axes.set(**{f"{letter}label": f"${state}$", f"{letter}lim": (max(low, 0), high)})
    axes.set_title(title, y=1.0, pad=0)
    axes.view_init(22, 38)
    axes.set_box_aspect(None, zoom=0.92)
    axes.locator_params(nbins=4)
    axes.tick_params(pad=1)


def portrait_legend(figure: Figure, **placing: Any) -> None:
    handles = [Line2D([], [], marker="s", color=GREY, markersize=4, label="a run from its start")]
    handles += [Line2D([], [], ls="", marker="o", color="black", label=k, **v) for k, v in MARKERS.items()]
    figure.legend(handles=handles, **placing)
