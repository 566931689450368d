"""The natural rate of rise: how fast losses grow between repairs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from analytics.signals.robust import is_known, row_medians
from telemetry.readings import Floats

LEAST_WEEKS = 26
_WEEKS_A_YEAR = 365.25 / 7


class Rate(NamedTuple):
    """In m³ a day, each year. The interval holds 95%."""

    value: float
    low: float
    high: float
    seasons_removed: bool


def weekly(days: Floats) -> Floats:
    """The median of each week, counted from the first day."""
    return row_medians(np.append(days, np.full(-len(days) % 7, np.nan)).reshape(-1, 7))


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
