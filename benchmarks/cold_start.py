"""Time whole commands in new processes, beside the import of JAX alone.

python benchmarks/cold_start.py
"""

import statistics
import subprocess
import sys
import tempfile
import time

PAPERS = ("gause", "two-predators", "sick-predator", "constant-harvest", "lotka-volterra")
COMMANDS = [
    "--help",
    *(f"equilibria {name}" for name in PAPERS),
    "simulate gause --until 200",
    "analyze gause",
]


def median_seconds(arguments: list[str], repeats: int = 3) -> float:
    def once() -> float:
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
            return time.perf_counter() - started

    return statistics.median(once() for _ in range(repeats))


def main() -> None:
    baseline = median_seconds(["-c", "import jax"])
    print(f"import jax: {baseline:.2f} s")
    for command in COMMANDS:
        seconds = median_seconds(["-m", "jaxeco", *command.split()])
        print(f"jaxeco {command}: {seconds:.2f} s, {seconds / baseline:.1f}× that import")


if __name__ == "__main__":
    main()
