"""The night rule, which covers a DMA while its baseline is still being learnt."""

import numpy as np

from alerts.detectors.burst.day import DAYS_SEEN, Day
from alerts.detectors.burst.rise import Rise, least_flow_lps
from analytics.signals.robust import is_known, median
from telemetry.clock import DAY
from telemetry.site import Dma

_LEAST_NIGHTS = 3
_LEAST_RISE = 0.2
_DEVIATIONS = 6


def find_night_rise(day: Day, dma: Dma, after: int, caution: float) -> Rise | None:
    """A rise in tonight's lowest hour over those of the week before, or None.

    Corrected for pressure, it must be at least 20% at normal `caution`, and well beyond the scatter
    of those nights.
    """
    start, end = (day.first_slot + offset // day.slot_ms for offset in dma.night_window)
    if end <= after:
        return None
    hourly = np.convolve(day.level + day.shape, np.full(day.per_hour, 1 / day.per_hour), "valid")
    shifts = [n * DAY // day.slot_ms for n in range(DAYS_SEEN)]
    windows = [hourly[start - s : end - s - day.per_hour + 1] for s in shifts if s <= start]
    tonight, *others = (float(window.min()) if len(window) else np.nan for window in windows)
    earlier = np.array([flow for flow in others if is_known(flow)])
    if len(earlier) < _LEAST_NIGHTS:
        return None
    usual = median(earlier)
    limit = max(
        _LEAST_RISE * usual,
        _DEVIATIONS * median(abs(earlier - usual)),
        least_flow_lps(day, 0.0),
    )
    doubt = abs(day.mean(day.pressure_effect, start, end) - day.mean(day.pressure_effect, 0, start))
    if not tonight - usual > caution * limit + doubt:
        return None
    normal = day.mean(day.level, start, end) - (tonight - usual)
    onset = min(day.change_point(day.level - normal, end - 24 * day.per_hour, end), end - 1)
    return Rise(onset, end, normal, tonight - usual)
