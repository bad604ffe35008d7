"""Measure scans, sweeps, stores and whole commands, and write their tables and figure into docs/.

    python benchmarks/run_all.py [simulate sweep scan refine scale cold_start]

It uses whatever devices JAX finds. Run it on an otherwise idle machine.
"""

import importlib
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
COLOURS = {
    "jaxeco": "#000000",
    "heyoka": "#D55E00",
    "Numba": "#0072B2",
    "Diffrax": "#009E73",
    "SciPy": "#CC79A7",
}

Rows = Iterator[Iterable[str]]


def rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}" if np.isfinite(value) else "not reached"


def simulate(found: dict) -> Rows:
    yield "Work", "Solved by", "Cold, s", "Warm, ms", "Warm time over the first row's"
    for work, rows in found.items():
        first = next(iter(rows))
        for name, (cold, warm) in rows.items():
            yield work * (name == first), name, *map(rounded, (cold, 1e3 * warm, warm / rows[first][1]))


def sweep(found: dict) -> Rows:
    draw_sweeps(found)
    yield "Model", "Solver", "Best setting", "Cold, s", "Warm, s", "Time over jaxeco's"
    for name, rows in found.items():
        own = rows["jaxeco"]
        for solver in filter(rows.__contains__, COLOURS):
            row, label = rows[solver], f"{name}, error {own['error']:.0e}" * (solver == "jaxeco")
            times = row["cold"], row["seconds"], row["seconds"] / own["seconds"]
            yield label, solver, row["setting"], *map(rounded, times)


def draw_sweeps(found: dict) -> None:
    figure = Figure(figsize=(8, 6), layout="constrained")
    for axes, (name, rows) in zip(figure.subplots(2, 2).flat, found.items(), strict=True):
        for (solver, colour), marker in zip(COLOURS.items(), "os^vD", strict=True):
            errors, seconds = np.transpose([point for point in rows[solver]["points"] if point[0] < 1])
            axes.loglog(seconds, errors, marker=marker, markersize=4, color=colour, label=solver)
        axes.set(title=name, xlabel="Seconds for 16,384 runs", ylabel="Worst error")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(DOCS / "figures" / "sweeps.png", dpi=110)


def scan(found: dict) -> Rows:
    yield (
        "Model",
        "Solver",
        "Cold, s",
        "Cells a second",
        "Time over jaxeco's",
        "Missed",
        "Found beyond jaxeco",
    )
    for name, rows in found.items():
        for solver, row in rows.items():
            label = f"{name}, {row['proved']:.0%} proved" if solver == "jaxeco" else ""
            figures = row["cold"], row["rate"], rows["jaxeco"]["rate"] / row["rate"]
            yield (
                label,
                solver,
                *map(rounded, figures),
                f"{row['missed']:,} of {row['of']:,}",
                f"{row['more']:,}",
            )


def refine(found: dict) -> Rows:
    yield "Model", "Cells", "Computed", "Full grid, s", "Refined, s", "Cells that differ"
    for name, row in found.items():
        share, times = row["computed"] / row["cells"], (row["full_seconds"], row["refined_seconds"])
        yield name, f"{row['cells']:,}", f"{share:.1%}", *map(rounded, times), f"{row['differing']:,}"


def scale(found: dict) -> Rows:
    yield "Command", "Cells", "That grid", "Ten times as many", "Change in peak", "Further cells a second"
    for name, (small, large) in found.items():
        rate = (large["cells"] - small["cells"]) / (large["seconds"] - small["seconds"])
        runs = [f"{rounded(run['seconds'])} s, {run['peak_mb']:.0f} MB" for run in (small, large)]
        yield (
            name,
            f"1e{np.log10(small['cells']):.0f}",
            *runs,
            f"{large['peak_mb'] / small['peak_mb'] - 1:+.0%}",
            rounded(rate),
        )


def cold_start(found: dict) -> Rows:
    yield "Command", "First, s", "Second, s", "First, over `import jax`", "Second, over `import jax`"
    for name, row in found.items():
        seconds = np.array([row["first"], row["second"]])
        yield f"`{name}`", *map(rounded, [*seconds, *seconds / found["import jax"]["second"]])


def put_in_docs(part: str, rows: Rows) -> None:
    header, *body = map(list, rows)
    table = "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))
    page = DOCS / "benchmarks.md"
    between = re.compile(rf"(?<=<!-- {part} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page.write_text(between.sub(lambda _: f"\n{table}\n\n", page.read_text("utf-8"), count=1), "utf-8")
    print(table, flush=True)


def main() -> None:
    tables = {table.__name__: table for table in (simulate, sweep, scan, refine, scale, cold_start)}
    for part in sys.argv[1:] or tables:
        put_in_docs(part, tables[part](importlib.import_module(part).figures()))


if __name__ == "__main__":
    main()
