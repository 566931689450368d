"""Whether the inflow has stepped up: evidence summed over windows of half an hour to two days.

For each window that ends now, the level inside it is set against the five days before it.
A large burst is clear in a short window, a small one in a long window.

The constants were chosen on real Italian and Dutch inflows. Lower thresholds found more bursts,
but gave too many unexplained alerts: see docs/alerts.md.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.day import REFERENCE_DAYS, Day
from analytics.signals.robust import median, running_sums, zeroed
from telemetry.readings import Floats, Span, Times

THRESHOLD = 7.6
"""In standard errors. Real demand has heavy tails, and its errors are not independent."""
CAUTION = {"low": 1.4, "normal": 1.0, "high": 0.7}

_WINDOW_HOURS = (0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 24, 30, 36, 48)
_LEAST_SHARE_A_DAY = 0.055
_LEAST_LPS = 0.1
# How far one slot may count above or below the level: standard deviations + share of the mean.
_CLIP_SIGMAS, _CLIP_SHARE = 2.5, 0.1
_LARGE_SHARE = 0.6
_N1_DOUBT = 0.6
# How many times the usual evidence a rise needs soon after a burst: in under 12 hours, or more.
_WARY_BRIEF, _WARY_LASTING = 2.2, 1.4
_NIGHT_HOURS, _LEAST_AT_NIGHT = (1, 5), 0.7
_TINY = 1e-30


class Rise(NamedTuple):
    """A step up in the inflow: when it began, the level before it, and its size."""

    onset: int
    end: int
    """Slots of the day's arrays; the evidence is the slots before `end`."""
    normal_lps: float
    flow_lps: float


class _Windows(NamedTuple):
    """A row for each length of window, and a column for each slot at which one ends."""

    starts: Times
    ends: Times
    normal: Floats
    rise: Floats
    score: Floats
    """Above 1 where the rise is both certain and large enough."""


def least_flow_lps(day: Day, hours: Floats | float) -> Floats:
    """The smallest rise worth an alert: 8% of the mean inflow at once, 4% after two days."""
    share = _LEAST_SHARE_A_DAY * np.sqrt(24 / np.maximum(hours, 12))
    return np.maximum(share * day.baseline.mean, _LEAST_LPS)


def standard_error(day: Day, weight: Floats, slots: Floats | int) -> Floats:
    """The standard error in L/s of a mean over so many slots, whose weights sum to `weight`.

    Slots within an hour share much of their error, and hours share a little.
    """
    overlap = day.per_hour**0.5 * (1 + 0.01 * slots / day.per_hour)
    error: Floats = np.sqrt(overlap / np.maximum(weight, _TINY))
    return error


class Past(NamedTuple):
    """What earlier alerts mean for a new one."""

    taken: Sequence[Span]
    """No window may overlap these."""
    unsettled: Sequence[Span]
    """Unsettled demand comes in spells. In these it takes more evidence, most of all if brief."""
    raised_since: int | None
    """A burst is open from this slot. A second must stand above the level since then."""


def find_rise(day: Day, after: int, caution: float, past: Past) -> Rise | None:
    """The first rise whose evidence ends later than slot `after`."""
    windows = _score_windows(day, max(after, day.first_slot), caution, past.raised_since)
    if not (windows.score > 1).any():
        return None
    last_ms, needed = day.starts[windows.ends - 1], np.ones(windows.score.shape)
    wary = np.where(windows.ends - windows.starts < 12 * day.per_hour, _WARY_BRIEF, _WARY_LASTING)
    for span in past.unsettled:
        needed = np.where((span.first_ms <= last_ms) & (last_ms < span.last_ms), wary, needed)
    for span in past.taken:
        needed[(day.starts[windows.starts] < span.last_ms) & (last_ms >= span.first_ms)] = np.inf
    score = np.where(windows.score > needed, windows.score, 0)
    for column in np.flatnonzero(score.any(axis=0)):
        best = score[:, column].argmax(), column
        start, end, normal = (
            int(windows.starts[best]),
            int(windows.ends[column]),
            float(windows.normal[best]),
        )
        excess = day.level - normal
        story = (day, excess, start, end, windows.rise[best])
        if _is_like_a_leak(*story) and not _is_like_a_holiday(*story):
            free = [
                day.slot_at(span.last_ms)
                for span in past.taken
                if span.last_ms <= day.starts[start]
            ]
            earliest = max(start - (end - start), end - 48 * day.per_hour, *free)
            onset = min(day.change_point(excess, earliest, end), end - 2)
            return Rise(onset, end, normal, day.mean(excess, onset, end))
    return None


def _score_windows(day: Day, first: int, caution: float, raised_since: int | None) -> _Windows:
    baseline, known = day.baseline, day.weight > 0
    above = zeroed(day.level - baseline.level)
    # Clipping keeps one wild slot from outweighing many ordinary ones.
    reach = _CLIP_SIGMAS / np.sqrt(day.weight + _TINY) + _CLIP_SHARE * baseline.mean
    clipped = np.minimum(np.maximum(above, -reach), reach)
    sums = running_sums(day.weight, clipped * day.weight, day.pressure_effect * day.weight, known)

    lengths, ends = _window_slots(day.per_hour), np.arange(first + 1, len(known) + 1)
    starts = ends - lengths
    at_start = sums.take(starts, axis=1)
    inside = sums[:, None, first + 1 :] - at_start
    before = at_start - sums.take(starts - REFERENCE_DAYS * 24 * day.per_hour, axis=1)
    level, effect = inside[1:3] / np.maximum(inside[0], _TINY)
    normal, normal_effect = before[1:3] / np.maximum(before[0], _TINY)
    if raised_since is not None:
        since = at_start - sums[:, raised_since, None, None]
        higher = np.maximum(normal, since[1] / np.maximum(since[0], _TINY))
        normal = np.where(since[0] > 0, higher, normal)
    if day.per_hour == 4:
        # A very large rise needs no clipping: the lowest of three slots stands for them all.
        lowest = np.minimum(np.minimum(above[first - 2 : -2], above[first - 1 : -1]), above[first:])
        level[1] = np.where(lowest > _LARGE_SHARE * baseline.mean, lowest, level[1])

    rise = level - normal
    sure = rise - _N1_DOUBT * abs(effect - normal_effect)
    usable = (inside[3] >= np.maximum(0.6 * lengths, 2)) & (before[3] >= 12 * day.per_hour)
    usable &= known[first:] & (sure > caution * least_flow_lps(day, lengths / day.per_hour))
    score = usable * sure / (THRESHOLD * caution * standard_error(day, inside[0], inside[3]))
    return _Windows(starts, ends, baseline.level + normal, rise, score)


def _is_like_a_leak(day: Day, excess: Floats, start: int, end: int, rise: float) -> bool:
    """A leak runs in most slots, still runs, and runs at night."""
    hours = np.arange(start, end) // day.per_hour % 24
    at_night = excess[start:end][(hours >= _NIGHT_HOURS[0]) & (hours < _NIGHT_HOURS[1])]
    latest = excess[end - max((end - start) // 4, 2) : end]
    steady = min(median(excess[start:end]), median(latest)) > rise / 2
    return steady and not median(at_night) < _LEAST_AT_NIGHT * rise


def _is_like_a_holiday(day: Day, excess: Floats, start: int, end: int, rise: float) -> bool:
    """The day so far fits a rest day better than a working day with this burst."""
    first = min(start, day.first_slot)
    burst = rise * (np.arange(len(excess)) >= start)
    misfits = [day.mean(abs(excess - story), first, end) for story in (day.holiday_shift, burst)]
    return misfits[0] < misfits[1] and day.mean(excess - day.holiday_shift, start, end) < rise / 2


@cache
def _window_slots(per_hour: int) -> Times:
    lengths = [hours * per_hour for hours in _WINDOW_HOURS]
    return np.array([[int(slots)] for slots in lengths if slots >= 2 and slots == int(slots)])
