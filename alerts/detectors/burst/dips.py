"""Sharp falls of the night level. A later rise to the old level is a return, and no burst."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.day import Day
from alerts.detectors.burst.rise import Rise, least_flow_lps
from analytics.signals.robust import is_known, median

LASTING_NIGHTS = 3
_PLATEAU_NIGHTS = 10
_LEAST_PLATEAU_NIGHTS = 7
# A fall counts when it is this many times the usual change from night to night.
_CHANGES = 6
MATCH = 0.35
"""A rise within this share of a fall's size undoes it."""


class Dip(NamedTuple):
    row: int
    """Of the first low night, in the day's `levels`."""
    old_lps: float
    """The level before it."""
    fall_lps: float


def find_dips(day: Day) -> list[Dip]:
    """The falls before today that took two nights at most, and held for three."""
    nights = day.night_levels[:-1]
    # A known flow that is put too high would look like a fall.
    rows = np.flatnonzero(is_known(nights) & ~day.has_known_flow[:-1])
    nights = nights[rows]
    if len(nights) < _LEAST_PLATEAU_NIGHTS + LASTING_NIGHTS:
        return []
    least = max(_CHANGES * median(abs(np.diff(nights))), float(least_flow_lps(day, 0.0)))
    dips: list[Dip] = []
    for at in (np.flatnonzero(nights[:-2] - nights[2:] > least) + 2).tolist():
        if not _LEAST_PLATEAU_NIGHTS <= at <= len(nights) - LASTING_NIGHTS:
            continue
        old = median(nights[max(at - _PLATEAU_NIGHTS, 0) : at])
        low = nights[at : at + LASTING_NIGHTS]
        fall = old - median(low)
        is_new = not dips or rows[at] > dips[-1].row + 1
        if fall > least and old - low.max() > (1 - MATCH) * fall and is_new:
            dips.append(Dip(int(rows[at]), old, fall))
    return dips


def above_old_level(day: Day, rise: Rise, dips: Iterable[Dip]) -> Rise | None:
    """The part of a rise that no return from these dips explains; None if that is nothing.

    A rise that stops well short of the old level is a new leak after a repair, and stays whole.
    """
    level = rise.normal_lps + rise.flow_lps
    for dip in dips:
        if rise.normal_lps < dip.old_lps and level > dip.old_lps - MATCH * dip.fall_lps:
            # As the reference days fill with the old level, less of a dip remains to return from.
            beyond = level - dip.old_lps
            if beyond < max(MATCH * dip.fall_lps, float(least_flow_lps(day, 0.0))):
                return None
            rise = rise._replace(normal_lps=dip.old_lps, flow_lps=beyond)
    return rise
