"""Peak memory and time of whole commands that stream a large grid, and one ten times as large, to a store.

python benchmarks/scale.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SEVEN_STATES = Path(__file__).with_name("quarantine.eco")
GAUSE = "gause", ("beta=0.1:1", "delta=0.3:4.5"), (1000, 3163)
QUARANTINE = str(SEVEN_STATES), ("beta=0.1:1", "isolation=0.01:0.5"), (317, 1000)
COMMANDS = {
    "`gause`: scan": ("scan", *GAUSE),
    "`gause`: scan, with a figure and JSON": ("scan -o map.png --json", *GAUSE),
    "`gause`: sweep, final states to t = 20": ("sweep --until 20 --keep final", *GAUSE),
    "Seven states: scan": ("scan", *QUARANTINE),
    "Seven states: sweep, final states to t = 365": ("sweep --until 365 --keep final", *QUARANTINE),
}


def measure(command: str, model: str, ranges: tuple[str, ...], side: int) -> dict[str, float]:
    grid = " ".join(f"--vary {ends}:{side}" for ends in ranges) + " -o out.zarr"
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "jaxeco", *command.split(), model, *grid.split()],
            cwd=folder,
            env=os.environ | {"JAXECO_CACHE": "off"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            raise RuntimeError(f"jaxeco {command} {grid} failed.")
        stored = sum(file.stat().st_size for file in Path(folder, "out.zarr").rglob("*") if file.is_file())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"cells": side**2, "seconds": seconds, "peak_mb": peak / 1e6, "store_mb": stored / 1e6}


def figures() -> dict[str, list[dict[str, float]]]:
    """For each command, the figures of the smaller and the larger grid."""
    return {name: [measure(*work, side) for side in sides] for name, (*work, sides) in COMMANDS.items()}


def main() -> None:
    for name, (small, large) in figures().items():
        print(name)
        for run in (small, large):
            print(
                f"  {run['cells']:>10,} cells: {run['seconds']:.1f} s, peak {run['peak_mb']:.0f} MB, "
                f"store {run['store_mb']:.1f} MB"
            )
        rate = (large["cells"] - small["cells"]) / (large["seconds"] - small["seconds"])
        print(f"  peak {large['peak_mb'] / small['peak_mb'] - 1:+.0%}; {rate:,.0f} more cells a second")


if __name__ == "__main__":
    main()
