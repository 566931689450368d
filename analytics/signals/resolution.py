"""How finely a flow is known: the step in which its meter counts, and its noise."""

import numpy as np

from analytics.signals.robust import changes, is_known
from analytics.signals.step_function import StepFunction
from telemetry.readings import Floats

_LEAST_FLICKERS = 4
_LEAST_PIECES = 6
_ROUNDING_SHARE = 0.01


def lattice_step(values: Floats) -> float:
    """The step of which all these values are whole multiples apart, or zero if there is none.

    The values must flicker by one step now and then, as counting does. Two steady levels do not.
    """
    values = values[is_known(values)].round(6)
    apart = changes(np.sort(values))
    if not len(apart := apart[apart > 0]):
        return 0.0
    # A step in gallons, written in m³ to a few decimals, comes in two or three spellings.
    apart.sort()
    roundings = int(apart.searchsorted(_ROUNDING_SHARE * apart[-1]))
    if roundings <= 2 * (len(apart) + 1 - roundings):
        apart = apart[roundings:]
    step = float(apart[0])
    if np.count_nonzero(abs(abs(changes(values)) - step) < 0.1 * step) < _LEAST_FLICKERS:
        return 0.0
    return step if (abs(apart / step - (apart / step).round()) < 0.1).all() else 0.0


def counting_step_m3(flow: StepFunction) -> float:
    """The volume in which a flow in L/s was counted, or zero if it is not coarse."""
    if not (step_lps := lattice_step(flow.values)):
        return 0.0
    return step_lps * float(np.sort(changes(flow.edges))[len(flow.values) // 2]) / 1e6


def noise_of_mean_lps(flow: StepFunction, length_ms: int) -> float:
    """The standard deviation that a flow's scatter gives its mean over so long, in L/s.

    σ of a reading = 1.05 × the median jump between readings, as for Gaussian noise. A mean of n
    readings has σ / √n. With only a few readings the jumps are the shape of the night, and it is 0.
    """
    values = flow.values[is_known(flow.values)]
    if len(values) < _LEAST_PIECES:
        return 0.0
    jumps = np.sort(abs(changes(values)))
    readings = max(len(values) * length_ms / float(flow.edges[-1] - flow.edges[0]), 1)
    return float(1.05 * jumps[len(jumps) // 2] / readings**0.5)
