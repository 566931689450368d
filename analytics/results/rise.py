"""The natural rate of rise: how fast losses grow between repairs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from analytics.signals.robust import is_known, median, row_medians
from telemetry.readings import Floats

LEAST_WEEKS = 26
_WEEKS_A_YEAR = 365.25 / 7
# A fall is a repair if it is so many times the usual change from week to week, and this share of the level.
_CHANGES, _LEAST_SHARE = 4, 0.03


class Rate(NamedTuple):
    """In m³ a day, each year. The interval holds 95%."""

    value: float
    low: float
    high: float
    seasons_removed: bool


def weekly(days: Floats) -> Floats:
    """The median of each week, counted from the first day."""
    return row_medians(np.append(days, np.full(-len(days) % 7, np.nan)).reshape(-1, 7))


def find_falls(weeks: Floats) -> list[int]:
    """The first week after each sharp and lasting fall: a repair, whether or not it was recorded."""
    at = np.flatnonzero(is_known(weeks))
    levels = weeks[at]
    if len(levels) < 6:
        return []
    steps = np.diff(levels)
    least = max(_CHANGES * 1.48 * median(abs(steps - median(steps))), _LEAST_SHARE * median(levels))
    # A repair in mid-week spreads its fall over two steps.
    across = np.minimum(levels[:-3], levels[1:-2]) - np.maximum(levels[2:-1], levels[3:])
    over_two = np.append(levels[:-4] - np.maximum(levels[2:-2], levels[3:-1]), 0)
    found: list[int] = []
    for index in np.flatnonzero(
        np.maximum(across, np.minimum(over_two, 2 * across + least / 2)) > least
    ):
        if not found or at[index + 2] > found[-1] + 1:
            found.append(int(at[index + 2]))
    return found


def rate_of_rise(weeks: Floats, repairs: Iterable[int]) -> Rate | None:
    """The one slope that the stretches between the `repairs` share, by least squares.

    With a year or more, a yearly wave is fitted beside it. The weeks around a repair are left out.
    """
    breaks = np.array(sorted(set(repairs)), int)
    at = np.setdiff1d(np.flatnonzero(is_known(weeks)), np.concatenate((breaks - 1, breaks)))
    if len(at) < LEAST_WEEKS:
        return None
    years, stretch = at / _WEEKS_A_YEAR, breaks.searchsorted(at, "right")
    has_seasons = bool(years[-1] - years[0] >= 0.98)
    waves = [np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)] if has_seasons else []
    terms = np.array([years, *waves, *(stretch == each for each in np.unique(stretch))], float).T
    fit, _, rank, _ = np.linalg.lstsq(terms, weeks[at], rcond=None)
    if rank < terms.shape[1] or len(at) < 2 * rank:
        return None
    errors = weeks[at] - terms @ fit
    # One week's error lasts into the next, so the weeks count for fewer.
    lasting = np.clip(
        errors[1:] @ errors[:-1] / (errors @ errors + 1e-30) + 2 * rank / len(at), 0, 0.9
    )
    variance = errors @ errors / (len(at) - rank) * (1 + lasting) / (1 - lasting)
    margin = 2.1 * float(np.sqrt(variance * np.linalg.inv(terms.T @ terms)[0, 0]))
    return Rate(float(fit[0]), float(fit[0]) - margin, float(fit[0]) + margin, has_seasons)
