"""Time whole commands in new processes, with an empty cache and again with what they left in it.

python benchmarks/cold_start.py
"""

import os
import subprocess
import sys
import tempfile
import time

PAPERS = ("gause", "two-predators", "sick-predator", "constant-harvest")
COMMANDS = [
    "--help",
    "equilibria gause",
    "simulate gause --until 200",
    "scan gause --vary beta=0.005:1.2:1000 --vary delta=0.2:4.5:1000",
    "sweep gause --vary beta=0.1:1:128 --vary delta=0.3:1.5:128 --until 200",
    *(f"analyze {name} --no-control" for name in PAPERS),
]


def first_and_second(arguments: list[str]) -> dict[str, float]:
    def once(folder: str) -> float:
        started, environment = time.perf_counter(), os.environ | {"JAXECO_CACHE": folder}
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - started

    with tempfile.TemporaryDirectory() as folder:
        return {"first": once(folder), "second": once(folder)}


def figures() -> dict[str, dict[str, float]]:
    runs = {f"jaxeco {command}": ["-m", "jaxeco", *command.split()] for command in COMMANDS}
    runs = {"import jax": ["-c", "import jax"]} | runs
    return {name: first_and_second(arguments) for name, arguments in runs.items()}


def main() -> None:
    for name, seconds in figures().items():
        print(f"{name}: first {seconds['first']:.2f} s, second {seconds['second']:.2f} s")


if __name__ == "__main__":
    main()
