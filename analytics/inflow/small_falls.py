"""Falls that are too small for two days to prove, but that a week of nights on either side shows.

They raise no alert. They matter to the results, as most repairs of small leaks are of this size.
"""

import numpy as np

from analytics.inflow.tuning import Tuning
from analytics.signals.robust import is_known, median, sliding
from telemetry.readings import Floats

NIGHTS_EACH_SIDE = 7


def fall_between_weeks(nights: Floats, tuning: Tuning) -> float | None:
    """By how much the second of two weeks of nights lies lower, if it fell clearly and at once."""
    earlier = nights[:NIGHTS_EACH_SIDE]
    later = nights[NIGHTS_EACH_SIDE:]
    before = median(earlier)
    after = median(later)
    fall = before - after
    if not (
        fall > tuning.small_fall_part * abs(before) and earlier[-1] > after + fall / 2 > later[0]
    ):
        return None
    scatter = np.sqrt((earlier.var(ddof=1) + later.var(ddof=1)) / 2)
    at_once = median(earlier[-3:]) - median(later[:3])
    is_clear = fall > tuning.small_fall_sigmas * scatter and at_once > tuning.sharp_part * fall
    return fall if is_clear else None


def falls_in(daily: Floats, tuning: Tuning) -> list[int]:
    """The first day after each such fall, in a figure for each day."""
    days = np.flatnonzero(is_known(daily))
    if len(days) < 2 * NIGHTS_EACH_SIDE:
        return []
    fortnights = sliding(daily[days], 2 * NIGHTS_EACH_SIDE)
    return [
        int(days[first + NIGHTS_EACH_SIDE])
        for first, nights in enumerate(fortnights)
        if fall_between_weeks(nights, tuning)
    ]
