"""An open boundary valve: what one DMA gains, its neighbour loses."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from alerts.detectors.burst.day import Day
from alerts.detectors.burst.prepare import known_flows, prepare_day
from alerts.detectors.burst.windows import THRESHOLD, standard_error
from alerts.detectors.inputs import Neighbour
from alerts.incident import Incident
from telemetry.clock import DAY, HOUR
from telemetry.readings import Floats
from telemetry.site import Dma, Site

_SMALL_SITE = 12
LEAST_MATCH = 0.7
_CLEAR = 0.6 * THRESHOLD
_BEFORE_HOURS = 72
# Calling a burst a valve costs more than the reverse. So the two must also move in step: by the
# hour, or if it was slow by the quarter of a day, their sum may move only this share of the rise.
IN_STEP = 0.3
_EARLIER_NIGHTS = 5


def neighbours_of(site: Site, dma: Dma) -> list[str]:
    """The DMAs that may share a boundary valve with this one.

    Either side may declare the other. In a small site that declares none, all are neighbours.
    """
    if len(site.dmas) <= _SMALL_SITE and all(other.neighbours is None for other in site.dmas):
        return [other.id for other in site.dmas if other is not dma]
    declared = [other.id for other in site.dmas if dma.id in (other.neighbours or ())]
    return list(dict.fromkeys([*(dma.neighbours or ()), *declared]))


def mirrored_lps(
    own: Day, change: Floats, neighbour: Neighbour, onset: int, end: int, *, is_open: bool = False
) -> float | None:
    """By how much a neighbour moved the other way, if it did so clearly, by as much and in step.

    `change` is the DMA's own, slot by slot, from the level before `onset`. The result has its sign.
    Where a valve `is_open` already, moving by as much is enough.
    """
    context, incidents = neighbour
    end_ms = own.end_ms(end)
    others = [
        i
        for i in incidents
        if i.until_ms < own.starts[onset] or i.onset_ms < own.starts[onset] - DAY
    ]
    day = prepare_day(context, context.history.row(end_ms - 1), known_flows(context.dma.id, others))
    if day is None:
        return None
    start, stop = day.slot_at(int(own.starts[onset])), day.slot_at(end_ms - day.slot_ms + 1)
    first = max(start - _BEFORE_HOURS * day.per_hour, 0)
    lost = day.mean(day.level, first, max(start - 24 * day.per_hour, first + 1)) - day.level
    gained = own.mean(change, onset, end)
    fall, weight = day.mean(lost, start, stop), day.weight[start:stop]
    error = standard_error(day, weight.sum(), int(np.count_nonzero(weight)))
    if is_open:
        return fall if fall / gained > LEAST_MATCH / 1.4 else None
    if not (abs(fall) > _CLEAR * error and LEAST_MATCH < fall / gained < 1 / LEAST_MATCH):
        return None
    if np.count_nonzero(weight) < 0.6 * len(weight) or (
        fall > 0 and _is_a_repair(day, start, stop, fall, others)
    ):
        return None
    block_ms = HOUR * int(np.clip((end_ms - own.starts[onset]) // (4 * HOUR), 1, 6))
    edges = np.arange(end_ms, own.starts[onset] - 4 * block_ms - 1, -block_ms)[::-1].tolist()
    apart = [
        own.mean(change, own.slot_at(a), own.slot_at(b))
        - day.mean(lost, day.slot_at(a), day.slot_at(b))
        for a, b in pairwise(edges)
    ]
    return fall if np.nanmean(np.square(apart)) ** 0.5 < IN_STEP * abs(gained) else None


def _is_a_repair(
    day: Day, start: int, stop: int, fall_lps: float, known: Sequence[Incident]
) -> bool:
    """The fall is as large as an open burst, or only reaches a level that was usual some weeks ago."""
    running = (i for i in known if i.kind == "burst" and i.until_ms > day.starts[start] - DAY)
    if any(LEAST_MATCH < (i.flow_lps or 0) / fall_lps < 1 / LEAST_MATCH for i in running):
        return True
    earlier = day.night_levels[: -1 - (len(day.starts) - start) // (24 * day.per_hour)]
    reached = day.mean(day.level, (start + stop) // 2, stop)
    return bool((abs(earlier - reached) < (1 - LEAST_MATCH) * fall_lps).sum() >= _EARLIER_NIGHTS)
