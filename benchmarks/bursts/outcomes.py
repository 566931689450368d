"""Judges a replay's alerts: what became of each planted burst, and which alerts were phantoms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.bursts.detector import Told
from benchmarks.bursts.planting import IN_TIME_MS, LASTS_MS, Planted
from telemetry.clock import DAY, HOUR
from telemetry.readings import Series

MATCHES_MS = LASTS_MS + DAY
"""A burst alert belongs to a planted burst if it is raised while that runs, or on the day after."""

_NIGHTS_BEFORE = 14


class Outcome(NamedTuple):
    """What became of a planted burst."""

    burst: Planted
    found_h: float | None
    """The delay of its first alert, and one reading at least. None if that took over 48 hours."""
    confirmed_h: float | None
    """The delay until an alert of its own was confirmed. None if none ever was."""
    booked_m3: float | None
    """What its alerts booked. None if a burst alert comes in its days with nothing planted, too."""
    overrun_days: float
    """How long its alerts stayed open after it had ended. Zero where `booked_m3` is None."""


def outcome_of(
    burst: Planted, alerts: Sequence[Told], unplanted: Sequence[Told], step_ms: int
) -> Outcome | None:
    """None if it cannot be judged, as a burst alert comes in its 48 hours with nothing planted.

    `unplanted` has the alerts of that other replay. For a flood, a `sudden_flow` counts as finding it.
    """

    def delay_h(times: list[int]) -> float | None:
        return max(min(times) - burst.onset_ms, step_ms) / HOUR if times else None

    if raised_after(unplanted, burst.onset_ms, IN_TIME_MS):
        return None
    kinds = ("burst", "sudden_flow") if burst.size.is_flood else ("burst",)
    in_time = raised_after(alerts, burst.onset_ms, IN_TIME_MS, kinds)
    own = raised_after(alerts, burst.onset_ms, MATCHES_MS)
    found_h = delay_h([alert.raised_ms for alert in in_time])
    confirmed_h = delay_h([alert.confirmed_ms for alert in own if alert.confirmed_ms])
    if raised_after(unplanted, burst.onset_ms, MATCHES_MS):
        return Outcome(burst, found_h, confirmed_h, booked_m3=None, overrun_days=0)
    booked_m3 = sum(alert.booked_m3 for alert in own)
    closed_ms = max([burst.end_ms, *(alert.closed_ms for alert in own)])
    return Outcome(burst, found_h, confirmed_h, booked_m3, (closed_ms - burst.end_ms) / DAY)


def raised_after(
    alerts: Sequence[Told], onset_ms: int, within_ms: int, kinds: Sequence[str] = ("burst",)
) -> list[Told]:
    """The alerts of these kinds that were raised within so long of an onset."""
    return [
        alert
        for alert in alerts
        if alert.kind in kinds and 0 <= alert.raised_ms - onset_ms <= within_ms
    ]


def phantoms(alerts: Sequence[Told], bursts: Sequence[Planted], nights: Series) -> list[int]:
    """The phantom days of each burst alert that belongs to no planted burst."""
    own = {alert for burst in bursts for alert in raised_after(alerts, burst.onset_ms, MATCHES_MS)}
    others = [alert for alert in alerts if alert.kind == "burst" and alert not in own]
    return [phantom_days(alert, nights) for alert in others]


def phantom_days(alert: Told, nights: Series) -> int:
    """On how many nights a burst alert was open although the untouched series did not bear it out.

    A night bears it out if the median of that night and the two beside it lies above the median of
    the 14 nights before the onset, by half the alert's flow or more. None bears out a withdrawn
    alert. Nights without readings are skipped.
    """
    onset, raised, closed = nights.times.searchsorted(
        (alert.onset_ms, alert.raised_ms, alert.closed_ms)
    )
    if alert.flow_lps is None:
        return int(closed - raised)
    before = nights.values[max(onset - _NIGHTS_BEFORE, 0) : onset]
    if not len(before):
        return 0
    least_lps = np.median(before) + alert.flow_lps / 2
    levels = [np.median(nights.values[night - 1 : night + 2]) for night in range(raised, closed)]
    return int(sum(level < least_lps for level in levels))
