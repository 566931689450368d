"""Transfers that grow for days. Hour by hour they drown in noise, but day by day they show."""

import numpy as np

from alerts.detectors.burst.mirror import IN_STEP, LEAST_MATCH
from alerts.detectors.burst.prepare import prepare_day
from alerts.detectors.inputs import DmaContext
from analytics.signals.robust import is_known, median, zeroed
from telemetry.clock import DAY
from telemetry.readings import Floats

LONGEST_MS = 16 * DAY
"""Of the four weeks at hand, that leaves over a week from before the transfer."""

# It was found some days after it began. The reference is the week before those.
_UNNOTICED_DAYS, _REFERENCE_DAYS = 4, 7
# Of the usual change from day to day. And at least two days must lie on the way up.
_CLEAR, _LEAST_DAYS_BETWEEN = 4, 2


def daily_levels(context: DmaContext, midnight_ms: int) -> Floats | None:
    """The level of each of the days before this midnight, with no burst taken off."""
    if not (day := prepare_day(context, context.history.row(midnight_ms), ())):
        return None
    weight = zeroed(day.baseline.noise**-2.0) * is_known(day.levels[:-1])
    total = weight.sum(axis=1)
    total[total <= total.max() / 2] = np.nan
    levels: Floats = (zeroed(day.levels[:-1]) * weight).sum(axis=1) / total
    return levels


def growth_of(
    own: Floats, other: Floats, onset_ms: int, midnight_ms: int
) -> list[list[float]] | None:
    """Each noon, and how far one DMA had risen by then, if the other has fallen with it day for day."""
    start = len(own) - (midnight_ms - onset_ms) // DAY - _UNNOTICED_DAYS
    before = slice(max(start - _REFERENCE_DAYS, 0), start)
    gained, lost = own[start:] - median(own[before]), median(other[before]) - other[start:]
    is_both = is_known(gained - lost)
    gained, lost = gained[is_both], lost[is_both]
    if len(gained) < _UNNOTICED_DAYS or not is_both[-3:].any():
        return None
    gain, fall = float(gained[-1]), float(lost[-1])
    is_mirrored = (
        gain > 0
        and fall > _CLEAR * median(abs(np.diff(other[:start])))
        and LEAST_MATCH < fall / gain < 1 / LEAST_MATCH
        and np.mean((gained - lost) ** 2) ** 0.5 < IN_STEP / 1.5 * gain
    )
    # A burst here and a repair there are both steps.
    is_gradual = all(
        np.count_nonzero((0.15 * gain < days) & (days < 0.85 * gain)) >= _LEAST_DAYS_BETWEEN
        for days in (gained, lost)
    )
    if not (is_mirrored and is_gradual):
        return None
    noons = midnight_ms - DAY * (np.arange(len(is_both))[::-1] + 0.5)[is_both]
    flows = np.maximum((gained + lost) / 2, 0).round(3)
    flows[0] = 0
    return [[noon, flow] for noon, flow in zip(noons.tolist(), flows.tolist(), strict=True)]
