"""The fast tier: two readings in a row far above both the usual flow and the hours before."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.day import Day
from analytics.signals.dma_series import DmaSeries
from analytics.signals.robust import changes, is_known, median
from telemetry.clock import DAY, HOUR, MINUTE
from telemetry.readings import Floats, Times

SHARE = 0.5
"""Of the mean inflow. Demand seldom jumps so far, and a burst of the whole inflow always does."""

# Two readings of Gaussian noise pass this many median jumps less than once in a century.
_JUMPS = 5
# A few taps, which can double the flow of a tiny DMA.
_LEAST_LPS = 0.5
# What comes every week may come twice as large.
_HABIT_FACTOR = 2
# Any day's use may climb half as steeply again as usual.
_STEEPER = 0.5
# How far back a jump is measured from, how many limits it must then pass, and by what share of its
# usual climb since then the use may have grown. A main that tears open slowly has no hour that stands out.
_LOOKS = ((HOUR, 1.0, 0.0), (4 * HOUR, 2.0, 1.5))
# A meter that is polled faster is looked at once a minute, so that a surge of seconds is nothing.
_FASTEST_MS = MINUTE


class Readings(NamedTuple):
    """The net inflow as it was read yesterday and today, in L/s."""

    starts: Times
    ends: Times
    inflow: Floats
    excess: Floats
    """Above what was expected."""


class Jump(NamedTuple):
    """Positions in `Readings`."""

    first: int
    before_lps: float
    """The excess in the hour before."""
    flow_lps: float


def readings_of(signals: DmaSeries, day: Day) -> Readings:
    """At the pace of the DMA's slowest meter."""
    period = _yesterday_ms(day), day.end_ms(len(day.starts))
    own = signals.inflow.between(*period)
    edges, inflow = own.edges, own.values
    if len(meters := signals.dma.meters) > 1:
        edges = min((signals.channel(name).between(*period).edges for name in meters), key=len)
    if np.count_nonzero(changes(edges) < _FASTEST_MS):
        edges = edges[np.flatnonzero(np.diff(edges // _FASTEST_MS, prepend=0))]
    starts, ends = edges[:-1], edges[1:]
    if edges is not own.edges:
        inflow = signals.inflow.covered_mean(starts, ends, 0.5)
    excess = inflow - _at_readings(day, day.expected, starts, ends)
    kept = is_known(excess)
    return Readings(starts[kept], ends[kept], inflow[kept], excess[kept])


def _yesterday_ms(day: Day) -> int:
    return day.end_ms(day.first_slot) - DAY


def _at_readings(day: Day, by_slot: Floats, starts: Times, ends: Times) -> Floats:
    return np.interp((starts + ends - day.slot_ms) / 2, day.starts, by_slot)


def _allowed_lps(day: Day) -> Floats:
    """How far demand alone may jump in each slot: as a weekly habit, or as the day's use climbs."""
    yesterday = slice(day.first_slot - 24 * day.per_hour, day.first_slot)
    growth = median((day.level - day.baseline.level)[yesterday] / (day.use[yesterday] + 1e-9))
    climb = np.maximum(
        day.use - np.concatenate((day.use[-day.per_hour :], day.use[: -day.per_hour])), 0
    )
    if day.like_days < 2:
        # Its peaks may come hours earlier or later than those of the other kind of day.
        shifted = [np.roll(day.use, hours * day.per_hour) for hours in range(-4, 5)]
        return np.asarray(np.max(shifted, axis=0) - day.use + _STEEPER * climb)
    allowed: Floats = _HABIT_FACTOR * day.habit + (_STEEPER + np.fmax(growth, 0)) * climb
    return allowed


def find_jumps(readings: Readings, day: Day, caution: float) -> Iterator[Jump]:
    """Each pair of readings in a row that has jumped, in order of time."""
    starts, ends, inflow, excess = readings
    least_lps = max(SHARE * day.baseline.mean, _LEAST_LPS)
    if np.count_nonzero(excess > caution * least_lps) < 2:
        return
    noise = np.fmax(median(abs(changes(excess[starts < _yesterday_ms(day) + DAY]))), 0)
    limit = caution * max(least_lps, _JUMPS * noise) + _at_readings(
        day, _allowed_lps(day), starts, ends
    )
    high, expected = excess > limit, inflow - excess
    for first in np.flatnonzero(high[:-1] & high[1:] & (ends[:-1] == starts[1:])).tolist():
        pair = slice(first, first + 2)
        for back_ms, limits, growth in _LOOKS:
            # After a gap, the last readings before it stand for that time.
            back = slice(starts.searchsorted(ends[first - 1] - back_ms), first)
            before, climb = median(excess[back]), expected[pair] - median(expected[back])
            if (excess[pair] - before > limits * limit[pair] + growth * np.maximum(climb, 0)).all():
                yield Jump(first, before, float(excess[pair].mean() - max(before, 0)))
                break


def find_return(
    readings: Readings, onset_ms: int, before_lps: float, flow_lps: float
) -> int | None:
    """The first of two readings in a row at which over half of a jump has gone."""
    back = (readings.starts > onset_ms) & (readings.excess < max(before_lps, 0) + flow_lps / 2)
    found = np.flatnonzero(back[:-1] & back[1:])
    return int(found[0]) if len(found) else None
