"""A recorded repair, and whether the nights after it bear it out."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np

from analytics.nights.record import Night
from analytics.signals.robust import median
from telemetry.units import M3_PER_LPS_DAY

RepairKind = Literal["main", "service", "fitting", "other"]
State = Literal["waiting", "confirmed", "not_fallen", "unknown"]

_NIGHTS, _LEAST_NIGHTS, _REACH_DAYS = 7, 3, 21
# A fall counts from so many standard errors, and this share of the losses.
_SURE, _LEAST_SHARE = 3.0, 0.02


class Repair(NamedTuple):
    dma: str
    date: str
    place: str
    kind: RepairKind
    alert: str | None
    note: str
    who: str


class Verdict(NamedTuple):
    state: State
    saved_m3_per_day: float | None = None


def judge_repair(nights: Sequence[Night], day: date, since: date, until: date) -> Verdict:
    """The fall from the median of up to seven sound nights before a repair to that of those after it.

    Only nights after `since` and up to `until` count, as other repairs or a burst's onset lie there.
    The night that follows the day of the repair is left out, as its 24 hours hold both levels.
    """
    sound = [n for n in nights if n.quality in ("good", "partial") and n.mnf_lps is not None]
    first, last = max(since, day - timedelta(_REACH_DAYS)), min(until, day + timedelta(_REACH_DAYS))
    before = [n for n in sound if first.isoformat() < n.date <= day.isoformat()][-_NIGHTS:]
    after = [n for n in sound if (day + timedelta(1)).isoformat() < n.date <= last.isoformat()][
        :_NIGHTS
    ]
    if len(after) < _LEAST_NIGHTS and (not nights or nights[-1].date < last.isoformat()):
        return Verdict("waiting")
    if not before or not after:
        return Verdict("unknown")
    has_leakage = all(night.night_leakage_lps is not None for night in (*before, *after))
    old, new = (
        np.array([_loss_m3(night, has_leakage) for night in side]) for side in (before, after)
    )
    scatter = float(
        np.sqrt((old.var() * len(old) + new.var() * len(new)) / max(len(old) + len(new) - 2, 1))
    )
    error, fall = 1.25 * scatter * (1 / len(old) + 1 / len(new)) ** 0.5, median(old) - median(new)
    if fall > max(_SURE * error, _LEAST_SHARE * abs(median(old))):
        return Verdict("confirmed", fall)
    return Verdict("not_fallen")


def _loss_m3(night: Night, has_leakage: bool) -> float:
    """Of a whole day at this night's leakage; with no night use known, at its flow."""
    if has_leakage:
        return (night.night_leakage_lps or 0) * (night.night_day_factor_h or 24) * 3.6
    return (night.mnf_lps or 0) * M3_PER_LPS_DAY
