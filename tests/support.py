from pathlib import Path

import numpy as np

import jaxeco

MODELS = Path(__file__).parent / "models"


def model(name, scenario=None, **values):
    """A built-in model, or one of tests/models."""
    return jaxeco.load(name if name in jaxeco.models() else MODELS / f"{name}.eco", scenario, values)


def states(found):
    """The equilibria as rows, in an order that rounding does not change."""
    return sorted_rows([list(point.state.values()) for point in found])


def sorted_rows(rows):
    return np.array(sorted(rows, key=lambda row: [float(f"{value:.7g}") for value in row]), float)
