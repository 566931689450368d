"""Lasting falls of the inflow that no repair explains, and the returns from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alerts.detectors.burst.day import NIGHT_HOURS, Day
from alerts.detectors.burst.dips import (
    LASTING_NIGHTS,
    Dip,
    above_old_level,
    find_dips,
    slack_lps,
)
from alerts.detectors.burst.mirror import mirrored_lps
from alerts.detectors.burst.rise import Rise, beyond_demand_lps
from alerts.detectors.inputs import DetectorInput
from alerts.evidence import fact, with_facts
from alerts.incident import Incident
from analytics.signals.robust import median
from telemetry.clock import DAY

# Smaller falls are remembered, for the return from them, but are not worth anyone's time.
_LEAST_SHARE = 0.15
# By then it is the DMA's level, and a rise from it is a burst.
_NORMAL_AFTER_MS = 45 * DAY
# The days that a rise is measured from hold the dip for a while after it has ended.
_LINGERS_MS = 7 * DAY
# A return that takes longer than this is too slow to be taken for bursts.
_RETURNS_WITHIN_MS = 7 * DAY


class Drops:
    """Opens and ends a DMA's `flow_drop` incidents, in the `incidents` that it is given."""

    def __init__(self, given: DetectorInput, incidents: dict[str, Incident]) -> None:
        self._given = given
        self._incidents = incidents

    def at_midnight(self, day: Day) -> None:
        self._end_drops(day)
        nights, least_lps = day.night_levels[:-1], _LEAST_SHARE * day.baseline.mean
        first = len(day.levels) - 3 - LASTING_NIGHTS
        # Most days no late night is so far below any other, and they are spared the search.
        if np.fmax.reduce(nights) - np.fmin.reduce(nights[first:]) > least_lps:
            for dip in find_dips(day):
                if dip.row >= first and dip.fall_lps > least_lps:
                    self._open(day, dip)

    def _end_drops(self, day: Day) -> None:
        if not (running := [drop for drop in self._own() if not drop.ended_ms]):
            return
        midnight_ms = int(day.starts[day.first_slot])
        now_ms = self._given.signals.known_at(midnight_ms)
        level = median(day.night_levels[-3:-1])
        has_valve = any(
            i.subject == self._given.context.dma.id and not i.ended_ms
            for i in self._incidents.values()
        )
        for drop in running:
            if drop.proved_ms >= now_ms:
                continue
            if level > (drop.normal_lps or 0) - slack_lps(day, drop.flow_lps or 0):
                self._incidents[drop.id] = replace(
                    drop,
                    evidence=with_facts(
                        drop.evidence, fact("valve_explains" if has_valve else "returned")
                    ),
                    ended_ms=midnight_ms - 2 * DAY,
                    cleared_ms=now_ms,
                )
            elif midnight_ms > drop.onset_ms + _NORMAL_AFTER_MS:
                evidence = with_facts(drop.evidence, fact("drop_settled"))
                self._incidents[drop.id] = replace(
                    drop, evidence=evidence, ended_ms=now_ms, cleared_ms=now_ms
                )

    def steps_of_a_return(self, day: Day, bursts: Sequence[Incident]) -> list[Incident]:
        """The recent bursts, if with them all last night's flow only reached the level before a dip."""
        start, end = (day.first_slot - (24 - hour) * day.per_hour for hour in NIGHT_HOURS)
        night_ms = int(day.starts[start])
        recent = [
            b for b in bursts if not b.ended_ms and 0 < night_ms - b.proved_ms < _RETURNS_WITHIN_MS
        ]
        flow_lps = sum(burst.flow_lps or 0 for burst in recent)
        for dip in self._dips(day) if 0 < flow_lps < day.baseline.mean else ():
            level = median(day.level[start:end]) + flow_lps
            slack = slack_lps(day, dip.fall_lps)
            if abs(level - dip.old_lps) < slack < dip.old_lps - (recent[0].normal_lps or 0):
                return recent
        return []

    def beyond_a_return(self, day: Day, rise: Rise) -> Rise | None:
        """The part of a rise that is no return to an earlier level; None if that is nothing."""
        return above_old_level(day, rise, self._dips(day))

    def _own(self) -> list[Incident]:
        return [incident for incident in self._incidents.values() if incident.kind == "flow_drop"]

    def _dips(self, day: Day) -> list[Dip]:
        midnight_ms = int(day.starts[day.first_slot])
        drops = [drop for drop in self._own() if drop.proved_ms <= midnight_ms]
        told = [
            Dip(0, drop.normal_lps, drop.flow_lps or 0)
            for drop in drops
            if drop.normal_lps is not None and drop.until_ms + _LINGERS_MS > midnight_ms
        ]
        # A drop that was told has the last word on its dip: a person may have called it a repair.
        rows = [len(day.levels) - 1 - (midnight_ms - drop.onset_ms) / DAY for drop in drops]
        return told + [dip for dip in find_dips(day) if all(abs(dip.row - row) > 3 for row in rows)]

    def _open(self, day: Day, dip: Dip) -> None:
        end, change = day.first_slot, day.level - dip.old_lps
        onset = day.change_point(-change, end - (LASTING_NIGHTS + 4) * 24 * day.per_hour, end)
        onset_ms = int(day.starts[onset])
        if any(abs(drop.onset_ms - onset_ms) < 5 * DAY for drop in self._own()):
            return
        # Visitors who leave take the day's flow down far more than the night's.
        if beyond_demand_lps(day, -change, onset, end) < dip.fall_lps / 2 and not self._is_a_meters(
            day, dip
        ):
            return
        if any(mirrored_lps(day, change, other, onset, end) for other in self._given.neighbours()):
            return  # the neighbour's alert tells of it
        evidence = [
            fact("drop", days=LASTING_NIGHTS, flow_lps=dip.fall_lps, normal_lps=dip.old_lps)
        ]
        now_ms = self._given.signals.known_at(int(day.starts[end]))
        drop = Incident("flow_drop", self._given.context.dma.id, onset_ms, now_ms, evidence)
        self._incidents[drop.id] = replace(drop, flow_lps=dip.fall_lps, normal_lps=dip.old_lps)

    def _is_a_meters(self, day: Day, dip: Dip) -> bool:
        """A meter that reads low takes the same share off the night as off the day."""
        days = slice(day.first_slot - LASTING_NIGHTS * 24 * day.per_hour, day.first_slot)
        by_day = (dip.old_lps - median(day.level[days])) / day.baseline.mean
        return dip.fall_lps > 0.8 * by_day * dip.old_lps
