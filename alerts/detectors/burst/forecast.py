"""Forecasts each hour's level from the hours before it, so that what is left is nearly white noise.

Demand wanders: an hour above the usual is mostly followed by another. A burst is a step that such
wandering does not explain. The regression is fitted anew each day, to the last four weeks.
"""

from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.day import Day
from analytics.signals.robust import is_known, medians, row_medians, sliding, trailing, zeroed
from telemetry.readings import Floats

HOURS = 8
"""A step is followed for so many hours. After that the slow tier knows more."""

# The regressors are the means over these ranges of hours back: the last hours, and yesterday's.
_LAGS = np.array(
    [(1, 1), (2, 2), (3, 4), (5, 9), (10, 22), (23, 23), (24, 24), (25, 26), (27, 46), (47, 49)]
)
_FURTHEST = int(_LAGS.max())
_BACK = np.arange(_FURTHEST, 0, -1)[:, None]
_MEANS = ((_LAGS[:, 0] <= _BACK) & (_LAGS[:, 1] >= _BACK)) / (_LAGS[:, 1] - _LAGS[:, 0] + 1)
# With few days, the coefficients stay near these. The pull is that of three readings.
_PRIOR, _RIDGE = np.array([0.45, 0.1, 0.1, *[0.0] * 7]), 3
_PULL = _RIDGE * np.eye(len(_PRIOR))
_APART = abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)
# Each hour of the day borrows readings from its neighbours: for its coefficients from two hours on
# either side, and for its scale a little from one.
_POOLED, _SMOOTHED = (
    (_APART <= 2).astype(float),
    np.choose(np.minimum(_APART, 2), [1 - 2 * 0.15, 0.15, 0]),
)
# The scale remembers about two weeks, and an odd hour counts as 2.5 σ. For Gaussian errors,
# σ is 1.25 × the mean size.
_FORGETTING, _MOST_SIGMAS, _SIGMAS_PER_MEAN = 0.94, 2.5, 1.25
# After a restless day comes another, though less so. A calm day promises nothing.
_VOLATILITY_POWER = 0.6
# No meter is steadier, as a share of the mean inflow.
_LEAST_SIGMA_SHARE = 0.006
# For each age of a step in hours, the share of each regressor's hours that lie inside it.
_INSIDE = np.clip(
    (np.arange(HOURS)[:, None] - _LAGS[:, 0] + 1) / (_LAGS[:, 1] - _LAGS[:, 0] + 1), 0, 1
)


class Whitened(NamedTuple):
    """A row for each hour of yesterday and today, and a column for each slot that can end one."""

    error: Floats
    """The mean level over the hour up to that slot's end, less its forecast."""
    sigma: Floats
    """For each hour: the usual size of that error."""
    volatility: Floats
    """For each hour: how the 24 hours before it compared with that."""
    response: Floats
    """For each hour and each age of a step: the share of the step that shows in the error."""


def whiten(day: Day) -> Whitened:
    hourly = _hourly_excess(day)
    # For each slot that can end an hour, and each hour, the hours before it.
    before = [
        sliding(column, _FURTHEST)
        for column in np.vstack((np.zeros(day.per_hour), zeroed(hourly[:-1]))).T
    ]
    # Without the hour before, there is nothing for a step to stand out from.
    hourly[1:][np.isnan(hourly[:-1])] = np.nan

    # Whole clock hours of the earlier days are learnt from. The first two days lack their regressors.
    past = hourly[48:-24, -1].reshape(-1, 24)
    regressors = (before[-1][:-24].copy() @ _MEANS).reshape(-1, 24, len(_PRIOR))
    least = _LEAST_SIGMA_SHARE * day.baseline.mean
    first_error = past - regressors @ _PRIOR
    sigma = _sigma(first_error, least)
    # Student's weights, so that an odd hour bends nothing.
    weight = zeroed(6 / (5 * sigma**2 + first_error**2))
    weighted = (regressors * weight[..., None]).transpose(1, 2, 0)
    products = weighted @ regressors.transpose(1, 0, 2)
    normal = (_POOLED @ products.reshape(24, -1)).reshape(products.shape) + _PULL
    pull = _POOLED @ (weighted @ zeroed(past).T[..., None])[..., 0] + _RIDGE * _PRIOR
    coefficients = np.linalg.solve(normal, pull[..., None])[..., 0]
    sigma = _sigma(past - (regressors * coefficients).sum(axis=2), least)

    coefficients, sigma = np.concatenate([coefficients] * 3), np.concatenate([sigma] * 3)
    forecast = np.einsum(
        "shb,hb->hs", np.array([each[-72:] for each in before]), coefficients @ _MEANS.T
    )
    error = hourly[-72:] - forecast
    sizes = _SIGMAS_PER_MEAN * np.minimum(abs(error[:, -1]) / sigma, _MOST_SIGMAS)
    sizes[np.isnan(sizes)] = 1
    volatility = np.convolve(sizes, np.full(24, 1 / 24), "valid")[:-1] ** _VOLATILITY_POWER
    return Whitened(
        error[24:],
        sigma[24:],
        np.maximum(volatility, 1),
        1 - coefficients[24:] @ _INSIDE.T,
    )


def _hourly_excess(day: Day) -> Floats:
    """The mean over each hour of the level, less the median level of the week before its day."""
    daily = row_medians(day.levels[:-1])
    usual = medians(trailing(daily, 7))
    excess = (day.levels - np.where(is_known(usual), usual, day.baseline.level)[:, None]).ravel()
    means = np.convolve(excess, np.full(day.per_hour, 1 / day.per_hour))[: len(excess)]
    return means.reshape(-1, day.per_hour)


def _sigma(errors: Floats, least: float) -> Floats:
    """For each hour of the day, from a table of days. Recent days count most, and odd ones little."""
    sizes = abs(errors)
    sizes = np.minimum(sizes, _MOST_SIGMAS * 1.48 * medians(sizes))
    weight = _FORGETTING ** np.arange(len(sizes))[::-1, None] * is_known(sizes)
    total = _SMOOTHED @ weight.sum(axis=0)
    mean = _SMOOTHED @ (zeroed(sizes) * weight).sum(axis=0) / np.where(total > 1, total, np.nan)
    sigma: Floats = np.hypot(_SIGMAS_PER_MEAN * mean, least)
    return sigma
