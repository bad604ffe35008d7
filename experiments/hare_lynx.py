"""Fit the Lotka–Volterra model to the pelts of hare and lynx, and write the report of the fitted model.

python experiments/hare_lynx.py [FOLDER]
"""

import numpy as np
import output

import jaxeco

MODEL = """# Hare and lynx, in thousands of pelts and years since 1900
dHare/dt = (alpha - beta*Lynx)*Hare
dLynx/dt = (delta*Hare - gamma)*Lynx
alpha = 0.5; beta = 0.025; gamma = 0.9; delta = 0.025
Hare(0) = 30; Lynx(0) = 4
horizon 20
"""
RATES = ["alpha", "beta", "gamma", "delta"]

# Thousands of pelts bought by the Hudson's Bay Company, after Hewitt (1921) and Howard (2009).
# fmt: off
PELTS = {
    "Year": np.arange(1900, 1921),
    "Hare": [30.0, 47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4, 22.0, 25.4, 27.1,
             40.3, 57.0, 76.6, 52.3, 19.5, 11.2, 7.6, 14.6, 16.2, 24.7],
    "Lynx": [4.0, 6.1, 9.8, 35.2, 59.4, 41.7, 19.0, 13.0, 8.3, 9.1, 7.4,
             8.0, 12.3, 19.5, 45.7, 51.1, 29.7, 15.8, 9.7, 10.1, 8.6],
}
# fmt: on


def fits() -> dict[str, jaxeco.Fit]:
    """Least squares from the pelts of 1900, and errors in proportion with that start estimated too."""
    model = jaxeco.parse(MODEL)
    return {
        "least-squares": jaxeco.fit(model, PELTS, RATES),
        "lognormal": jaxeco.fit(
            model, PELTS, [*RATES, "Hare(0)", "Lynx(0)"], noise="lognormal", profile=True
        ),
    }


def main() -> None:
    found, folder = fits(), output.folder()
    for name, fit in found.items():
        print(f"\n{fit}")
        for suffix in ("png", "eco"):
            jaxeco.save(fit, path := folder / f"hare-lynx-{name}.{suffix}")
            print(f"Wrote {path}", flush=True)
    jaxeco.analyze(jaxeco.load(folder / "hare-lynx-lognormal.eco"), report := folder / "hare-lynx-report")
    print(f"Wrote {report / 'index.html'}")


if __name__ == "__main__":
    main()
