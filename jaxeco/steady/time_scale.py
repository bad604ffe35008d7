"""How long a run must be to show what a model does, for one that states no horizon."""

import numpy as np

from jaxeco.model.base import Model, initial_state
from jaxeco.steady.linear import slopes
from jaxeco.steady.results import Equilibria

DEFAULT = 100.0
DECAY_TIMES = 8
PERIODS = 15


def telling_duration(model: Model, found: Equilibria | None) -> float:
    """Long enough to settle, yet with few enough oscillations to see each. It is 1, 2 or 5 times a power of ten."""
    if found is None:
        return DEFAULT
    spectra = [point.eigenvalues for point in found.stable or found if point.eigenvalues]
    if spectra and (found.stable or not found.continua):
        values = np.concatenate(spectra)
    else:
        values = np.linalg.eigvals(np.nan_to_num(slopes(model, np.zeros(()), initial_state(model))))
        values = values[np.abs(values) > 0.01 * np.abs(values).max()] / 3
    turning = values[values.imag > np.abs(values.real)]
    values = turning if len(turning) and not found.stable else values[values != 0]
    with np.errstate(divide="ignore"):
        settling = DECAY_TIMES / np.abs(values.real) if found.stable or not len(turning) else np.inf
        duration = np.minimum(settling, 2 * np.pi * PERIODS / np.abs(values.imag)).max(initial=0)
    if not 1e-30 < duration < 1e30:
        return DEFAULT
    power = 10.0 ** np.floor(np.log10(duration))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= 0.8 * duration))
