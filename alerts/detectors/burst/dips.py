"""Sharp falls of the night level. A later rise to the old level is a return, and no burst."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.day import Day
from alerts.detectors.burst.rise import Rise, least_flow_lps, night_median
from analytics.signals.robust import changes, is_known, median

LASTING_NIGHTS = 3
_PLATEAU_NIGHTS = 10
_LEAST_PLATEAU_NIGHTS = 7
# A fall counts when it is this many times the usual change from night to night.
_CHANGES = 6
# A fall takes at most so many nights. A slower one is the season.
_FALLING_NIGHTS = 4
_MATCH = 0.15
"""A rise within this share of a fall's size undoes it."""
# Of a sharp rise, most comes within hours. A return that takes days is no step.
_SHARP_HOURS, _SHARP_SHARE = 12, 0.75


class Dip(NamedTuple):
    row: int
    """Of the first low night, in the day's `levels`."""
    old_lps: float
    """The level before it."""
    fall_lps: float


def find_dips(day: Day) -> list[Dip]:
    """The falls before today that took four nights at most, and held for three."""
    nights = day.night_levels[:-1]
    # An adjustment that is too large would look like a fall.
    rows = np.flatnonzero(is_known(nights) & ~day.is_adjusted[:-1])
    nights = nights[rows]
    if len(nights) < _LEAST_PLATEAU_NIGHTS + LASTING_NIGHTS:
        return []
    least = max(_CHANGES * median(abs(changes(nights))), least_flow_lps(day, 0.0))
    dips: list[Dip] = []
    for at in (
        np.flatnonzero(nights[:-_FALLING_NIGHTS] - nights[_FALLING_NIGHTS:] > least)
        + _FALLING_NIGHTS
    ).tolist():
        if not _LEAST_PLATEAU_NIGHTS <= at <= len(nights) - LASTING_NIGHTS:
            continue
        old = median(nights[max(at - _PLATEAU_NIGHTS, 0) : at])
        low = nights[at : at + LASTING_NIGHTS]
        fall = old - median(low)
        if fall > least and old - low.max() > fall / 2:
            if not dips or rows[at] >= dips[-1].row + _FALLING_NIGHTS:
                dips.append(Dip(int(rows[at]), old, fall))
            else:
                dips[-1] = dips[-1]._replace(fall_lps=max(dips[-1].fall_lps, fall))
    return dips


def above_old_level(day: Day, rise: Rise, dips: Iterable[Dip]) -> Rise | None:
    """The part of a rise that no return from these dips explains; None if that is nothing.

    A sharp rise that stops short of the old level is a new leak after a repair, and stays whole.
    So does one that doubles the inflow, which is too much to overlook.
    """
    # A meter that read low has bent the day's shape too. Only the night can be trusted.
    at_night = night_median(day, day.level, rise.onset, rise.end)
    level = float(np.fmin(rise.normal_lps + rise.flow_lps, at_night))
    for dip in dips if rise.flow_lps < day.baseline.mean else ():
        beyond, slack = level - dip.old_lps, slack_lps(day, dip.fall_lps)
        if rise.normal_lps >= dip.old_lps or (beyond < -slack and _is_sharp(day, rise, dip)):
            continue
        if beyond < max(slack, least_flow_lps(day, 0.0)):
            return None
        rise = rise._replace(normal_lps=dip.old_lps, flow_lps=beyond)
    return rise


def slack_lps(day: Day, fall_lps: float) -> float:
    """After such a fall, how near to the old level is back at it."""
    return max(_MATCH * fall_lps, least_flow_lps(day, 48.0))


def _is_sharp(day: Day, rise: Rise, dip: Dip) -> bool:
    slots = _SHARP_HOURS * day.per_hour
    before, after, latest = (
        day.mean(day.level, max(start, 0), end)
        for start, end in (
            (rise.onset - slots, rise.onset),
            (rise.onset, min(rise.onset + slots, rise.end)),
            (max(rise.end - slots // 4, rise.onset), rise.end),
        )
    )
    low_lps = min(rise.normal_lps, dip.old_lps - dip.fall_lps)
    return not after - before < _SHARP_SHARE * (max(after, latest) - low_lps)
