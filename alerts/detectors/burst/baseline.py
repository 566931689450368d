"""The inflow to expect by time of day and kind of day, learnt from a DMA's last four weeks."""

from typing import NamedTuple

import numpy as np

from analytics.signals.robust import (
    is_known,
    median,
    medians,
    quantiles,
    smoothed,
    trailing,
    zeroed,
)
from telemetry.readings import Flags, Floats

_LEAST_DAYS = 3
_RECENT_DAYS = 5
_NOISE_DAYS = 10
# 85% of normally distributed errors are smaller than 1.44 standard deviations.
_NOISE_QUANTILE, _SIGMAS_AT_QUANTILE = 0.85, 1.44
_LEAST_NOISE = 0.012
_WEATHER = 0.1
_NIGHT_HOURS = (2, 5)


class Baseline(NamedTuple):
    """The inflow to expect of a DMA at each time of day: level + shape, in L/s."""

    level: float
    """The inflow of a working day's night."""
    shapes: Floats
    """A row for working days, and one for rest days."""
    noise: Floats
    """The standard deviation at each time of day."""
    mean: float


def learn(flow: Floats, rest_days: Flags) -> Baseline | None:
    """The baseline of a table of inflows, days by time of day; None with too little to go on.

    It rests on medians, so that odd days do not count.
    """
    per_hour = flow.shape[1] // 24
    known = is_known(flow)
    counts = known.sum(axis=1)
    whole = (counts >= 0.75 * counts.max()) & (counts >= 2 * per_hour)
    if (days := np.count_nonzero(whole)) < _LEAST_DAYS:
        return None
    daily = np.where(whole, np.where(known, flow, 0).sum(axis=1) / np.maximum(counts, 1), np.nan)
    mean = float(abs(daily[whole]).sum() / days)
    if mean <= 0:
        return None
    detrended = flow - medians(trailing(daily, 7))[1:, None]
    shapes = np.array([medians(detrended[~rest_days]), medians(detrended[rest_days])])
    shapes = np.where(is_known(shapes), shapes, shapes[::-1])

    recent = counts.nonzero()[0][-_NOISE_DAYS - _RECENT_DAYS :]
    residuals = flow[recent] - shapes[rest_days[recent].astype(int)]
    levels = medians(residuals.T)
    # Habits drift with the season: follow half of how the last few days have differed.
    drift = medians((residuals - levels[:, None])[-_RECENT_DAYS:])
    drift = zeroed(smoothed(drift, per_hour)) / 2

    # The noise is how far each day lay from the level of the days before it.
    expected_levels = medians(trailing(levels, _RECENT_DAYS))
    errors = abs(residuals - expected_levels[:-1, None])[-_NOISE_DAYS:]
    noise = smoothed(quantiles(errors, _NOISE_QUANTILE), 2 * per_hour) / _SIGMAS_AT_QUANTILE

    shapes = shapes + drift
    night = median(shapes[0, _NIGHT_HOURS[0] * per_hour : _NIGHT_HOURS[1] * per_hour])
    night = night if is_known(night) else median(shapes[0])
    level = float(expected_levels[-1]) + night
    shapes = shapes - night
    # The weather can move the day's demand at any time, however calm the last days were.
    noise = np.hypot(
        np.hypot(noise, _LEAST_NOISE * mean), _WEATHER * smoothed(shapes[0], 2 * per_hour)
    )
    return Baseline(level, shapes, noise, mean)
