"""Peak memory and time of whole commands that stream a million and ten million cells to a store.

python benchmarks/scale.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIDES = (1000, 3163)
COMMANDS = {
    "scan": "scan gause",
    "scan, with a figure and JSON": "scan gause -o map.png --json",
    "sweep, final states to t = 20": "sweep gause --until 20 --keep final",
}


def measure(command: str, side: int) -> dict[str, float]:
    grid = f"--vary beta=0.1:1:{side} --vary delta=0.3:4.5:{side} -o out.zarr"
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "jaxeco", *command.split(), *grid.split()],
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
    return {name: [measure(command, side) for side in SIDES] for name, command in COMMANDS.items()}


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
