"""The slow tier: evidence summed over windows of two hours to two days, which finds small bursts.

For each window that ends now, the level inside it is set against the five days before it.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from alerts.detectors.burst.day import DAYS_SEEN, LEAST_REFERENCE_HOURS, REFERENCE_DAYS, Day
from alerts.detectors.burst.rise import Rise, is_like_a_leak, least_flow_lps
from analytics.signals.robust import zeroed
from telemetry.readings import Flags, Floats, Span, Times

THRESHOLD = 7.5
"""In standard errors. Real demand has heavy tails, and its errors are not independent."""

_WINDOW_HOURS = (2, 3, 4, 6, 8, 10, 12, 15, 18, 24, 30, 36, 48)
# One wild slot must not outweigh many ordinary ones. It counts up to so many σ + share of the mean.
_MOST_SIGMAS, _MOST_SHARE = 2.5, 0.1
# The slots of an hour share much of their error: four of them are worth about 2.2 separate ones.
_OVERLAP = 0.44
# The correlation between the errors of hours that lie far apart.
_SHARED_ERROR = 0.004
# N1 may be this far off, and with it what pressure explains.
N1_DOUBT = 0.6
# Demand seldom holds so much for a whole day, so no wariness holds it back.
_PLAIN_HOURS, _PLAIN_SHARE = 24, 0.3
_TINY = 1e-30


def standard_error(day: Day, weight: Floats | float, slots: Floats | int) -> Floats:
    """The standard error of a mean of slots."""
    overlap = day.per_hour**_OVERLAP * (1 + _SHARED_ERROR * slots / day.per_hour)
    error: Floats = np.sqrt(overlap / np.maximum(weight, _TINY))
    return error


def window_rises(
    day: Day,
    after: int,
    caution: float,
    wariness: float,
    taken: Sequence[Span],
    raised_since: int | None,
) -> Iterator[Rise]:
    """The rises whose evidence ends later than slot `after`, in order of that end.

    No window may overlap a `taken` period. With a burst open from slot `raised_since`, a second
    must also stand above the level since then.
    """
    first = max(after, day.first_slot)
    if not (scored := _scored(day, first, caution, raised_since)):
        return
    normal, rise, score = scored
    lengths, starts, _ = _windows(day.per_hour, first)
    ends = np.arange(first + 1, len(day.level) + 1)
    is_plain = (lengths >= _PLAIN_HOURS * day.per_hour) & (rise > _PLAIN_SHARE * day.baseline.mean)
    score /= np.where(is_plain, 1, wariness)
    if not (score > 1).any():
        return
    for span in taken:
        score[(day.starts[starts] < span.last_ms) & (day.starts[ends - 1] >= span.first_ms)] = 0
    for column in np.flatnonzero((score > 1).any(axis=0)):
        best = score[:, column].argmax(), column
        found = Rise(int(starts[best]), int(ends[column]), float(normal[best]), float(rise[best]))
        if is_like_a_leak(day, found):
            start, end, excess = found.onset, found.end, day.level - found.normal_lps
            free = [day.slot_at(s.last_ms) for s in taken if s.last_ms <= day.starts[start]]
            earliest = max(
                start - max(end - start, 24 * day.per_hour), end - 48 * day.per_hour, *free
            )
            onset = min(day.change_point(excess, earliest, end), end - 2)
            yield Rise(onset, end, found.normal_lps, day.mean(excess, onset, end))


def _scored(
    day: Day, first: int, caution: float, raised_since: int | None
) -> tuple[Floats, Floats, Floats] | None:
    """The level before, the rise, and a score that is above 1 where that is sure and large enough.

    There is a row for each length of window, and a column for each slot at which one ends. Most
    days have no window that could score, and give None.
    """
    lengths, starts, references = _windows(day.per_hour, first)

    def summed(values: Floats | Flags) -> tuple[Floats, Floats, Floats]:
        """Inside each window, over the days before it, and since the open burst."""
        sums = np.zeros(len(values) + 1)
        np.add.accumulate(values, out=sums[1:], dtype=np.float64)
        at_start = sums.take(starts)
        since = at_start if raised_since is None else at_start - sums[raised_since]
        return sums[first + 1 :] - at_start, at_start - sums.take(references), since

    known, weight = day.weight > 0, summed(day.weight)
    reach = _MOST_SIGMAS / np.sqrt(day.weight + _TINY) + _MOST_SHARE * day.baseline.mean
    above = np.minimum(np.maximum(zeroed(day.level - day.baseline.level), -reach), reach)
    inside, before, since = summed(above * day.weight)
    level, normal = inside / (weight[0] + _TINY), before / (weight[1] + _TINY)
    # Without the terms that can only lower a score.
    most = level - np.minimum(normal, 0)
    is_sure = most * np.sqrt(weight[0]) > THRESHOLD * caution * day.per_hour ** (_OVERLAP / 2)
    if not np.count_nonzero(is_sure & (most > caution * least_flow_lps(day, _WINDOW_HOURS[-1]))):
        return None
    count, effect = summed(known), summed(day.pressure_effect * day.weight)
    # After a gap the days before it are the reference, and the season may have moved meanwhile.
    is_after_gap = count[1] < LEAST_REFERENCE_HOURS * day.per_hour
    normal[is_after_gap] = 0
    if raised_since is not None:
        higher = np.maximum(normal, since / np.maximum(weight[2], _TINY))
        normal = np.where(weight[2] > 0, higher, normal)
    rise = level - normal
    sure = rise - N1_DOUBT * abs(effect[0] / (weight[0] + _TINY) - effect[1] / (weight[1] + _TINY))
    sure[is_after_gap] -= least_flow_lps(day, 24)
    least = np.array([[caution * least_flow_lps(day, hours)] for hours in _WINDOW_HOURS])
    usable = (count[0] >= np.maximum(0.6 * lengths, np.minimum(lengths, 3))) & known[first:]
    score = (usable & (sure > least)) * sure
    score /= THRESHOLD * caution * standard_error(day, weight[0], count[0])
    return day.baseline.level + normal, rise, score


@lru_cache(maxsize=32)
def _windows(per_hour: int, first: int) -> tuple[Times, Times, Times]:
    """In slots: the lengths, the starts of those that end after `first`, and the starts of their references."""
    lengths = np.array([[hours * per_hour] for hours in _WINDOW_HOURS])
    starts = np.arange(first + 1, DAYS_SEEN * 24 * per_hour + 1) - lengths
    return lengths, starts, starts - REFERENCE_DAYS * 24 * per_hour
