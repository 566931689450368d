"""Whether open bursts have stopped, and which."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.day import Day
from alerts.detectors.burst.rise import beyond_demand_lps, least_flow_lps
from alerts.detectors.burst.windows import N1_DOUBT
from alerts.incident import Incident
from analytics.signals.robust import is_known, median, running_sums, zeroed
from telemetry.clock import DAY

_SEASON_MOVES_AFTER_MS = 7 * DAY
_MOST_COMBINED = 6
_LEAST_STEP = 0.4
# With several open, the fall must have come to rest, to within this share, before its size can tell.
_AT_REST = 0.2


class Repair(NamedTuple):
    """The incidents that one fall of the inflow ends."""

    incidents: list[Incident]
    at: int
    end: int
    """The slot at which the flow fell, and the end of the evidence for that."""


def find_repair(day: Day, running: Sequence[Incident], after: int) -> Repair | None:
    """The first fall, proved later than slot `after`, by half a burst's flow for 24 hours.

    A whole day is asked for, so that a warm spell is one alert and not one each afternoon.
    """
    slots = 24 * day.per_hour
    # What a higher pressure explains may not be there at all, and then it is no fall.
    unadjusted = zeroed(day.level) + np.maximum(day.pressure_effect, 0) * N1_DOUBT
    sums = running_sums(day.weight, unadjusted * day.weight, day.weight > 0)
    ends = np.arange(max(after, day.first_slot) + 1, len(day.weight) + 1)
    weight, total, known = sums[:, ends] - sums[:, ends - slots]
    usual_known = is_known(day.baseline.shapes[0]).sum()
    enough = (known >= usual_known / 2) & (day.weight[ends - 1] > 0)
    level = np.where(enough, total / np.maximum(weight, 1e-30), np.nan)
    found = []
    for incident in running:
        flow = max(incident.flow_lps or 0, least_flow_lps(day, 48.0))
        normal = incident.normal_lps or 0
        if day.starts[-1] - incident.onset_ms > _SEASON_MOVES_AFTER_MS:
            # Demand may have grown since, so that a repair no longer reaches the old level.
            normal = max(normal, day.baseline.level - flow / 4)
        gone = (level < normal + flow / 2 - (incident.flow_lps or 0)) & (
            day.starts[ends - slots] >= incident.proved_ms
        )
        found += [(int(end), -incident.onset_ms, normal, incident) for end in ends[gone]]
    for end, _, normal, incident in sorted(found, key=lambda item: item[:2]):
        if any(day.starts[end - slots] < other.proved_ms < day.end_ms(end) for other in running):
            continue  # a younger one may be what has stopped, and its day is not over
        # Customers who use less take little off the night.
        if beyond_demand_lps(day, normal - day.level, end - slots, end) < _LEAST_STEP * (
            incident.flow_lps or 0
        ):
            continue
        older = [other for other in running if other.proved_ms <= day.starts[end - slots]]
        if len(older) == 1:
            return Repair(older, fell_at(day, normal, incident, end), end)
        earlier, later = (
            normal - median(day.level[e - slots // 2 : e]) for e in (end - slots // 2, end)
        )
        if later > (incident.flow_lps or 0) / 4 and (
            abs(later - earlier) < _AT_REST * abs(later)
            or normal - day.mean(day.level, end - 2 * slots, end - slots) > later / 2
        ):
            fall = float(np.nan_to_num(normal - day.mean(day.level, end - slots, end)))
            return Repair(_fitting(older, fall), fell_at(day, normal, incident, end), end)
    return None


def fell_at(day: Day, normal_lps: float, incident: Incident, end: int) -> int:
    """The slot from which the level has been down by half the burst's flow."""
    first = min(day.slot_at(incident.proved_ms), end - 1)
    below = (
        zeroed(normal_lps - (incident.flow_lps or 0) / 2 - day.level)[first:end]
        * day.weight[first:end]
    )
    # Of equal slots the latest wins, so a burst that ended in a gap ends with the gap.
    return end - 1 - int(below[::-1].cumsum().argmax())


def _fitting(running: Sequence[Incident], fall_lps: float) -> list[Incident]:
    """The bursts whose flows add up nearest to a fall. Of near equals, the fewest and newest."""
    newest = sorted(running, key=lambda incident: -incident.onset_ms)
    groups = [
        list(group)
        for count in range(1, len(newest) + 1)
        if count in (1, len(newest)) or len(newest) <= _MOST_COMBINED
        for group in combinations(newest, count)
    ]
    misfits = [
        abs(sum(incident.flow_lps or 0 for incident in group) - fall_lps) for group in groups
    ]
    return next(
        g
        for g, misfit in zip(groups, misfits, strict=True)
        if misfit <= min(misfits) + abs(fall_lps) / 20
    )
