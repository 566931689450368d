"""Whether an open burst has stopped."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.day import Day
from alerts.detectors.burst.rise import least_flow_lps
from alerts.incident import Incident
from analytics.signals.robust import is_known, running_sums, zeroed
from telemetry.clock import DAY

_SEASON_MOVES_AFTER_MS = 7 * DAY


class Repair(NamedTuple):
    """The bursts that one fall in the inflow has ended."""

    incidents: list[Incident]
    at: int
    end: int
    """The slot at which the flow fell, and the end of the evidence for that."""


def find_repair(day: Day, running: Sequence[Incident], after: int) -> Repair | None:
    """The first repair of a running burst whose evidence ends after slot `after`, or None.

    A burst counts as repaired when, over 24 hours, at least half of its flow has gone.

    A whole day is asked for, so that a warm spell is one alert and not one each afternoon.
    """
    slots = 24 * day.per_hour
    sums = running_sums(day.weight, zeroed(day.level) * day.weight, day.weight > 0)
    ends = np.arange(max(after, day.first_slot) + 1, len(day.weight) + 1)
    weight, total, known = sums[:, ends] - sums[:, ends - slots]
    usual_known = is_known(day.baseline.shapes[0]).sum()
    enough = (known >= usual_known / 2) & (day.weight[ends - 1] > 0)
    level = np.where(enough, total / np.maximum(weight, 1e-30), np.nan)
    found = []
    for incident in running:
        flow = max(incident.flow_lps or 0, float(least_flow_lps(day, 48.0)))
        normal = incident.normal_lps or 0
        if day.starts[-1] - incident.onset_ms > _SEASON_MOVES_AFTER_MS:
            # Demand may have grown since, so that a repair no longer reaches the old level.
            normal = max(normal, day.baseline.level - flow / 4)
        gone = (level < normal + flow / 2 - (incident.flow_lps or 0)) & (
            day.starts[ends - slots] >= incident.proved_ms
        )
        if gone.any():
            found.append((int(ends[gone.argmax()]), normal, incident))
    if not found:
        return None
    end, normal, incident = min(found, key=lambda item: item[0])
    first = max(day.slot_at(incident.proved_ms), end - 3 * slots)
    at = day.change_point(normal - day.level, first, end)
    # With several open, the size of the fall tells which of them was repaired.
    fall = normal - day.mean(day.level, at, end)
    older = [other for other in running if other.proved_ms <= day.starts[at]] or [incident]
    choices = [[other] for other in older] + [older]
    chosen = min(choices, key=lambda group: abs(sum(i.flow_lps or 0 for i in group) - fall))
    return Repair(chosen, at, end)
