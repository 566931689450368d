"""The inflow to expect by time of day and kind of day, learnt from a DMA's last four weeks."""

from typing import NamedTuple

import numpy as np

from analytics.signals.robust import (
    is_known,
    medians,
    quantiles,
    row_medians,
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


class Baselines(NamedTuple):
    """The fields of `Baseline` for several days. A day with too little to go on has no `mean`."""

    level: Floats
    shapes: Floats
    noise: Floats
    mean: Floats

    def of(self, at: int) -> Baseline:
        return Baseline(
            float(self.level[at]), self.shapes[at], self.noise[at], float(self.mean[at])
        )


def learn(flow: Floats, rest_days: Flags) -> Baselines:
    """A baseline from each of a stack of tables of inflows, days by time of day.

    It rests on medians, so that odd days do not count.
    """
    per_hour, each = flow.shape[2] // 24, np.arange(len(flow))[:, None]
    counts = (known := is_known(flow)).sum(axis=2)
    whole = (counts >= 0.75 * counts.max(axis=1, keepdims=True)) & (counts >= 2 * per_hour)
    days = whole.sum(axis=1)
    daily = flow.sum(axis=2, where=known) / np.where(whole, counts, np.nan)
    mean = abs(zeroed(daily)).sum(axis=1) / np.where(days >= _LEAST_DAYS, days, np.nan)
    detrended = flow - medians(trailing(daily, 7))[:, 1:, None]
    shapes = np.stack([medians(_only(detrended, kind)) for kind in (~rest_days, rest_days)], axis=1)
    shapes = np.where(is_known(shapes), shapes, shapes[:, ::-1])

    # The last days that have any reading.
    recent = each, (counts > 0).argsort(kind="stable")[:, -_NOISE_DAYS - _RECENT_DAYS :]
    residuals = flow[recent] - shapes[each, rest_days[recent].astype(int)]
    levels = row_medians(residuals)
    # Habits drift with the season: follow half of how the last few days have differed.
    drift = medians(residuals[:, -_RECENT_DAYS:] - levels[:, -_RECENT_DAYS:, None])
    shapes += zeroed(smoothed(drift, per_hour))[:, None] / 2

    # The noise is how far each day lay from the level of the days before it.
    expected_levels = medians(trailing(levels, _RECENT_DAYS))
    errors = abs(residuals[:, -_NOISE_DAYS:] - expected_levels[:, -_NOISE_DAYS - 1 : -1, None])
    noise = smoothed(quantiles(errors, _NOISE_QUANTILE), 2 * per_hour) / _SIGMAS_AT_QUANTILE

    night = row_medians(shapes[:, 0, _NIGHT_HOURS[0] * per_hour : _NIGHT_HOURS[1] * per_hour])
    if np.count_nonzero(is_unseen := np.isnan(night)):
        night = np.where(is_unseen, row_medians(shapes[:, 0]), night)
    shapes -= night[:, None, None]
    # The weather can move the day's demand at any time, however calm the last days were.
    weather = _WEATHER * smoothed(shapes[:, 0], 2 * per_hour)
    noise = np.hypot(np.hypot(noise, _LEAST_NOISE * mean[:, None]), weather)
    return Baselines(
        expected_levels[:, -1] + night, shapes, noise, np.where(mean > 0, mean, np.nan)
    )


def _only(tables: Floats, is_wanted: Flags) -> Floats:
    """The wanted rows of each table. One that has fewer than another is filled up with unknown rows."""
    if len(tables) == 1:
        return tables[:, is_wanted[0]]
    counts = is_wanted.sum(axis=1)
    found = np.full((len(tables), counts.max(), tables.shape[2]), np.nan)
    found[np.arange(found.shape[1]) < counts[:, None]] = tables[is_wanted]
    return found
