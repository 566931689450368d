"""Bursts of known size and time, added to a real inflow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.bursts.inflows import Inflow
from telemetry.clock import DAY, HOUR, SECOND
from telemetry.readings import Series, Span

APART_MS = 28 * DAY
LASTS_MS = 72 * HOUR
IN_TIME_MS = 48 * HOUR
"""A burst counts as found if it is told within this time."""

_DRAWN_WITHIN_MS = 14 * DAY
_LAST_BLOCK_MS = _DRAWN_WITHIN_MS + LASTS_MS + DAY
_LEAST_READ_AFTER = 0.9
_LEAST_READ_BEFORE = 0.75


class Size(NamedTuple):
    """A burst's flow as a share of the DMA's mean inflow, and the hours in which it grows to that."""

    share: float
    growing_h: int = 0

    @property
    def is_flood(self) -> bool:
        """Whether it doubles the mean inflow."""
        return self.share >= 1


class Planted(NamedTuple):
    """One planted burst."""

    onset_ms: int
    size: Size
    flow_lps: float

    @property
    def end_ms(self) -> int:
        return self.onset_ms + LASTS_MS

    @property
    def volume_m3(self) -> float:
        at_full_flow_ms = LASTS_MS - self.size.growing_h * HOUR / 2
        return self.flow_lps * at_full_flow_ms / SECOND / 1000


def draw_onsets(inflow: Inflow, scored: Span, chance: np.random.Generator) -> list[int]:
    """A reading's time in the first half of each four weeks, unless too much is missing to judge."""
    onsets = []
    for block_ms in range(scored.first_ms, scored.last_ms - _LAST_BLOCK_MS, APART_MS):
        times = inflow.readings.between(block_ms, block_ms + _DRAWN_WITHIN_MS).times
        if not len(times):
            continue
        onset_ms = int(chance.choice(times))
        before = _share_read(inflow, onset_ms - _DRAWN_WITHIN_MS, onset_ms)
        after = _share_read(inflow, onset_ms, onset_ms + IN_TIME_MS)
        if before >= _LEAST_READ_BEFORE and after >= _LEAST_READ_AFTER:
            onsets.append(onset_ms)
    return onsets


def with_bursts(readings: Series, bursts: Sequence[Planted]) -> Series:
    """The readings with these bursts' flows added."""
    values = readings.values.copy()
    for burst in bursts:
        first, last = readings.times.searchsorted((burst.onset_ms, burst.end_ms))
        grown = 1.0
        if burst.size.growing_h:
            ages_h = (readings.times[first:last] - burst.onset_ms) / HOUR
            grown = np.minimum(ages_h / burst.size.growing_h, 1)
        values[first:last] += burst.flow_lps * grown
    return Series(readings.times, values)


def _share_read(inflow: Inflow, start_ms: int, end_ms: int) -> float:
    count = len(inflow.readings.between(start_ms, end_ms).times)
    return count * inflow.step_ms / (end_ms - start_ms)
