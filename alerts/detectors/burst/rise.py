"""A rise of the inflow, and the tests that tell a leak from demand, a holiday or a return."""

import math
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.day import NIGHT_HOURS, REFERENCE_DAYS, Day
from analytics.signals.robust import median, zeroed
from telemetry.readings import Floats

CAUTION = {"low": 1.4, "normal": 1.0, "high": 0.7}
"""By `sensitivity`: multiplies the evidence that an alert takes, and its least flow."""

# A smaller rise is within what the season does to demand in a week.
_LEAST_SHARE_A_DAY = 0.055
# One running tap.
_LEAST_LPS = 0.1
# A leak is all there at night, and all there once demand is allowed for. The rest is noise.
_WHOLE_SHARE = 0.8
# How much use may grow in a day, as a standard deviation: by the weather, or once visitors are suspected.
_GROWTH, VISITORS_GROWTH = 0.4, 3.0


class Rise(NamedTuple):
    """A step up of the inflow, above the level `normal_lps`."""

    onset: int
    end: int
    """Slots of the day's arrays; the evidence is the slots before `end`."""
    normal_lps: float
    flow_lps: float


def least_flow_lps(day: Day, hours: float) -> float:
    """The smallest rise worth an alert: 8% of the mean inflow at once, 4% after two days."""
    return max(_LEAST_SHARE_A_DAY * math.sqrt(24 / max(hours, 12)) * day.baseline.mean, _LEAST_LPS)


def is_like_a_leak(day: Day, rise: Rise) -> bool:
    """A leak runs in most slots, still runs, runs at night, and is neither a holiday nor demand."""
    start, end, normal, flow = rise
    excess = day.level - normal
    at_night = night_median(day, excess, start, end)
    # After days of low use by day, the nights stood above the mean level already.
    nights_before = night_median(
        day, excess, max(start - REFERENCE_DAYS * 24 * day.per_hour, 0), start
    )
    at_night -= nights_before if nights_before > flow / 4 else 0
    latest = excess[end - max((end - start) // 4, min(day.per_hour, 2)) : end]
    return (
        min(median(excess[start:end]), median(latest)) > flow / 2
        and int(np.count_nonzero(excess[start:end] > flow / 2)) >= 2
        and not at_night < _WHOLE_SHARE * flow
        and not _is_like_a_holiday(day, excess, rise)
        and beyond_demand_lps(day, excess, start, end) > _WHOLE_SHARE * flow
    )


def beyond_demand_lps(
    day: Day, excess: Floats, start: int, end: int, *earlier: int, growth: float = _GROWTH
) -> float:
    """The step from `start` that is left once demand may have grown, with it or in the day before.

    It is the least-squares fit of excess = step + growth × use, which is taken as 0 ± `growth`
    beforehand. Each of the `earlier` slots may have had a step of its own, and any growth.
    """
    first = min(start, end - 24 * day.per_hour, *earlier)
    slots, use = np.arange(first, end), day.use[first:end]
    steps = [slots >= at for at in (start, *earlier)]
    terms = np.array([*steps, use, *(use * step for step in steps)])
    doubts = np.array([1e6] * len(steps) + [_GROWTH, growth] + [VISITORS_GROWTH] * len(earlier))
    weighted = terms * day.weight[first:end] / day.per_hour
    fit = np.linalg.solve(
        weighted @ terms.T + np.diag(doubts**-2.0), weighted @ zeroed(excess[first:end])
    )
    has_grown = fit[len(steps) :].sum() > 0
    return float(fit[0] if has_grown else day.mean(excess, start, end))


def night_median(day: Day, excess: Floats, start: int, end: int) -> float:
    hours = np.arange(start, end) // day.per_hour % 24
    return median(excess[start:end][(hours >= NIGHT_HOURS[0]) & (hours < NIGHT_HOURS[1])])


def _is_like_a_holiday(day: Day, excess: Floats, rise: Rise) -> bool:
    """The day so far fits a rest day better than a working day with this burst."""
    start, end, _, flow = rise
    first = min(start, day.first_slot)
    burst = flow * (np.arange(len(excess)) >= start)
    misfits = [day.mean(abs(excess - story), first, end) for story in (day.holiday_shift, burst)]
    return misfits[0] < misfits[1] and day.mean(excess - day.holiday_shift, start, end) < flow / 2
