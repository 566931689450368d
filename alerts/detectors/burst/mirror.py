"""An open boundary valve: what one DMA gains, its neighbour loses."""

import numpy as np

from alerts.detectors.burst.day import prepare_day
from alerts.detectors.burst.rise import THRESHOLD, standard_error
from alerts.detectors.inputs import DmaContext
from telemetry.site import Dma, Site

_SMALL_SITE = 12
_LEAST_MATCH = 0.7
_CLEAR = 0.6 * THRESHOLD


def neighbours_of(site: Site, dma: Dma) -> list[str]:
    """The DMAs that may share a boundary valve with this one.

    Either side may declare the other. In a small site that declares none, all are neighbours.
    """
    if len(site.dmas) <= _SMALL_SITE and all(other.neighbours is None for other in site.dmas):
        return [other.id for other in site.dmas if other is not dma]
    declared = [other.id for other in site.dmas if dma.id in (other.neighbours or ())]
    return list(dict.fromkeys([*(dma.neighbours or ()), *declared]))


def mirrored_lps(
    neighbour: DmaContext, onset_ms: int, end_ms: int, flow_lps: float
) -> float | None:
    """The neighbour's fall over the same period, if it is clear and of about this size."""
    day = prepare_day(neighbour, neighbour.history.row(end_ms - 1), ())
    if day is None:
        return None
    start, end = day.slot_at(onset_ms), day.slot_at(end_ms - day.slot_ms + 1)
    day_before = max(start - 24 * day.per_hour, 0)
    before = day.mean(day.level, day_before, start)
    fall = before - day.mean(day.level, start, end)
    weight = day.weight[start:end]
    error = standard_error(day, weight.sum(), int(np.count_nonzero(weight)))
    if not (fall > _CLEAR * error and _LEAST_MATCH < fall / flow_lps < 1 / _LEAST_MATCH):
        return None
    # Calling a burst a valve costs more than the reverse, so the two steps must coincide.
    fell_at = day.change_point(before - day.level, day_before, end)
    return fall if abs(fell_at - start) <= day.per_hour else None
