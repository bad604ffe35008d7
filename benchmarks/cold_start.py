"""Time whole commands in new processes, with an empty cache and again with what they left in it.

python benchmarks/cold_start.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VACCINATION = Path(__file__).parents[1] / "tests" / "models" / "seir-vaccination.eco"
FILES = {"typo.eco": "x' = r*x*(1 - x/K\nr = 1; K = 2", VACCINATION.name: VACCINATION.read_text("utf-8")}
REPEATS = 3
COMMANDS = [
    "--help",
    "equilibria typo.eco",
    "equilibria gause",
    "simulate gause --until 200",
    "scan gause --vary beta=0.005:1.2:1000 --vary delta=0.2:4.5:1000",
    "sweep gause --vary beta=0.1:1:128 --vary delta=0.3:1.5:128 --until 200",
    "control seir-vaccination.eco",
    "analyze gause",
    "analyze sick-predator",
]


def first_and_second(arguments: list[str]) -> dict[str, float]:
    def once(folder: str) -> float:
        started, environment = time.perf_counter(), os.environ | {"JAXECO_CACHE": folder}
        done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True)
        assert done.returncode == (2 if "typo.eco" in arguments else 0), done.stderr
        return time.perf_counter() - started

    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text, "utf-8")
        return {"first": once(folder), "second": min(once(folder) for _ in range(REPEATS))}


def figures() -> dict[str, dict[str, float]]:
    runs = {f"jaxeco {command}": ["-m", "jaxeco", *command.split()] for command in COMMANDS}
    runs = {"import jax": ["-c", "import jax"]} | runs
    return {name: first_and_second(arguments) for name, arguments in runs.items()}


def main() -> None:
    for name, seconds in figures().items():
        print(f"{name}: first {seconds['first']:.2f} s, second {seconds['second']:.2f} s")


if __name__ == "__main__":
    main()
