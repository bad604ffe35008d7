"""How long a run must be to show what a model does, for one that states no horizon."""

import numpy as np

from jaxeco.analyses.equilibria.linearization import slopes
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.model import expressions as ex
from jaxeco.model.base import Model, initial_state
from jaxeco.model.symbolic import SymbolicModel

DEFAULT = 100.0
DECAY_TIMES = 8
PERIODS = (10, 25)
"""The fewest and the most to show of the slowest oscillation."""


def default_duration(model: Model, found: Equilibria | None) -> float:
    """Long enough to settle, yet with few enough oscillations to see each. It is a round number."""
    if found is None:
        last = _last_switch(model)
        return DEFAULT if last is None else _round(max(3 * last, _from_initial_rates(model)))
    values = np.array([value for point in found for value in point.eigenvalues], complex)
    decaying = np.array([value for point in found.stable for value in point.eigenvalues], complex)
    turning = values[values.imag > np.abs(values.real)]
    period = 2 * np.pi / turning.imag.min() if len(turning) else np.inf
    if len(decaying):
        settling = DECAY_TIMES / np.abs(decaying.real).min()
        duration = np.clip(settling, *np.multiply(PERIODS, period)) if len(turning) else settling
    else:
        duration = PERIODS[0] * period if len(turning) else _from_initial_rates(model)
    return _round(duration)


def _round(duration: float) -> float:
    if not 1e-30 < duration < 1e30:
        return DEFAULT
    power = 10.0 ** np.floor(np.log10(duration))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= 0.8 * duration))


def _from_initial_rates(model: Model) -> float:
    speeds = np.abs(np.linalg.eigvals(np.nan_to_num(slopes(model, np.zeros(()), initial_state(model)))))
    return 3 * DECAY_TIMES / float(speeds[speeds > 0.01 * speeds.max()].min(initial=np.inf))


def _last_switch(model: Model) -> float | None:
    """When the rates stop changing with time, if they only switch at fixed times, as in a lockdown."""
    if not isinstance(model, SymbolicModel) or any(pulse.repeats for pulse in model.system.pulses):
        return None
    system, values = model.system, model.exact_values()
    rates = [ex.substitute(rate, values) for rate in system.rates]
    switches = {
        switch: time
        for rate in rates
        for switch in rate.atoms(*ex.COMPARISONS)
        for time in switch.args
        if ex.TIME in switch.args and time.is_number
    }
    if any(ex.substitute(rate, dict.fromkeys(switches, ex.symbol("?"))).has(ex.TIME) for rate in rates):
        return None
    pulses = [ex.substitute(system.expand(time), values) for pulse in system.pulses for time in pulse.times]
    return max(map(float, [*switches.values(), *pulses]), default=None)
