"""Map who persists in the Gause model, with the paper's default values and with its bistable ones.

python experiments/gause_regimes.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import jaxeco

GRID = {"beta": np.geomspace(0.005, 10, 600), "delta": np.geomspace(0.1, 30, 600)}


def main(folder: Path) -> None:
    for scenario in (None, "bistable"):
        scan = jaxeco.scan(jaxeco.load("gause", scenario), GRID)
        path = folder / f"gause-{scenario or 'default'}.png"
        jaxeco.save(scan, path)
        print(f"{path}: {float((scan['n_stable'] == 2).mean()):.1%} of the cells are bistable")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
