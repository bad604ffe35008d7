"""What lies beyond equilibria: the two basins of the Gause model, and chaos in a food chain.

python experiments/long_run.py [FOLDER]
"""

import numpy as np
import output

import jaxeco

FOOD_CHAIN = """# Hastings and Powell's food chain
dx/dt = x*(1 - x) - 5*x*y/(1 + 3*x)
dy/dt = 5*x*y/(1 + 3*x) - d1*y - 0.1*y*z/(1 + 2*y)
dz/dt = 0.1*y*z/(1 + 2*y) - d2*z
d1 = 0.4; d2 = 0.01
x(0) = 0.8; y(0) = 0.2; z(0) = 8
"""


def basins() -> None:
    starts = np.linspace(0.02, 2, 100)
    sweep = jaxeco.sweep(
        jaxeco.load("gause", "bistable"), {"I(0)": starts, "y(0)": starts}, 600, keep="basins"
    )
    for attractor, share in zip(sweep.attrs["attractors"], sweep.attrs["basin_shares"], strict=True):
        print(f"{share:.1%} of the starts end at the {attractor}")
    jaxeco.save(sweep, output.folder() / "gause-basins.png")


def largest_exponent() -> tuple[float, float]:
    """The mean over independent runs, and its standard error."""
    starts = {"x(0)": np.linspace(0.5, 0.9, 32)}
    sweep = jaxeco.sweep(jaxeco.parse(FOOD_CHAIN), starts, 100_000, transient=5000, keep="fate")
    exponents = sweep["lyapunov"].values[sweep["fate"] == "chaos"]
    return exponents.mean(), exponents.std(ddof=1) / np.sqrt(len(exponents))


def orbit_diagram() -> None:
    deaths = {"d2": np.linspace(0.0105, 0.0135, 400)}
    sweep = jaxeco.sweep(jaxeco.parse(FOOD_CHAIN), deaths, 20_000, transient=6000, keep=["fate", "peaks"])
    jaxeco.save(sweep, output.folder() / "food-chain-orbits.png")


def main() -> None:
    print("\nlong run")
    basins()
    print("The food chain's largest Lyapunov exponent is {:.5f} ± {:.5f}".format(*largest_exponent()))
    orbit_diagram()


if __name__ == "__main__":
    main()
