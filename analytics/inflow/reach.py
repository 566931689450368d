"""The smallest burst that the model can find in a DMA, from the DMA's own noise."""

from typing import NamedTuple

import numpy as np

from analytics.inflow.day import Day
from analytics.inflow.model import LONGEST_HOURS, Model, log_ratios
from analytics.signals.robust import is_known

_SHARES = np.geomspace(0.02, 4, 60)
# A burst that just meets its threshold is found half the time. This much more is found in most cases.
_MARGIN = 1.7


class Reach(NamedTuple):
    """In L/s."""

    in_3_hours: float
    in_2_days: float


def reach_of(day: Day) -> Reach | None:
    """None while the DMA is being learnt, or if under half of yesterday could be judged."""
    if day.pattern.is_learning or np.mean(is_known(day.hourly[-2])) < 0.5:
        return None
    model = Model(day)
    _, responses, restlessness = model.errors([])
    onsets = np.flatnonzero(model.is_known[-len(responses) :][:24])[::2]
    if not len(onsets):
        return None
    # The axes are the hour, the onset and the size. With no noise, each error is just its shift.
    sizes_lps = _SHARES * day.pattern.mean
    shifts = (responses[:, onsets] / restlessness[-24])[..., None] * sizes_lps
    evidence = log_ratios(shifts, shifts, day.tuning).cumsum(axis=0)
    is_proved = evidence > model.thresholds[:, onsets, None]
    ages = np.arange(len(responses))[:, None, None] - onsets[:, None]

    def smallest_lps(hours: int) -> float:
        """The size that is proved in time, from three in four of the hours of the day."""
        is_enough = (is_proved & (ages < hours)).any(axis=0).mean(axis=0) >= 0.75
        found_lps = float(sizes_lps[is_enough.argmax() if is_enough.any() else -1])
        return _MARGIN * max(found_lps, day.least_flow_lps)

    return Reach(smallest_lps(3), smallest_lps(LONGEST_HOURS))
