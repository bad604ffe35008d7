"""The refined map against the full grid: cells computed, time once compiled, and cells that differ.

python benchmarks/refine.py
"""

import time
from typing import Any

import numpy as np

import jaxeco

OUTCOME = ["regime", "n_equilibria", "n_stable", "n_continua"]


def cases() -> dict[str, tuple[jaxeco.Model, dict[str, np.ndarray]]]:
    return {
        "gause": (
            jaxeco.load("gause"),
            {"beta": np.linspace(0.005, 1.2, 1000), "delta": np.linspace(0.2, 4.5, 1000)},
        ),
        "sick-predator": (
            jaxeco.load("sick-predator"),
            {"e1": np.linspace(0.003, 0.183, 1000), "e2": np.linspace(0.004, 0.404, 1000)},
        ),
    }


def warm(model: jaxeco.Model, grid: dict[str, np.ndarray], refine: bool) -> tuple[Any, float]:
    jaxeco.scan(model, grid, refine=refine, progress=False)
    started = time.perf_counter()
    return jaxeco.scan(model, grid, refine=refine, progress=False), time.perf_counter() - started


def compare(model: jaxeco.Model, grid: dict[str, np.ndarray]) -> dict[str, float]:
    (full, full_seconds), (refined, refined_seconds) = warm(model, grid, False), warm(model, grid, True)
    return {
        "cells": full["regime"].size,
        "computed": int((~refined["inferred"]).sum()),
        "differing": int((refined[OUTCOME] != full[OUTCOME]).to_dataarray().any("variable").sum()),
        "full_seconds": full_seconds,
        "refined_seconds": refined_seconds,
    }


def figures() -> dict[str, dict[str, float]]:
    return {name: compare(*case) for name, case in cases().items()}


def main() -> None:
    for name, row in figures().items():
        print(
            f"{name}: {row['computed'] / row['cells']:.1%} of {row['cells']:,} cells computed, "
            f"{row['refined_seconds']:.2f} s against {row['full_seconds']:.2f} s, {row['differing']:,} differ"
        )


if __name__ == "__main__":
    main()
