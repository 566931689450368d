"""A DMA's real inflow, and the facts about it by which bursts are sized and alerts judged."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from collector.files.channels import load_file
from telemetry.clock import DAY, HOUR, SECOND, to_datetime
from telemetry.readings import Flags, Floats, Series, Times
from telemetry.tables.options import ReadOptions

NIGHT_START_MS = 2 * HOUR
NIGHT_END_MS = 5 * HOUR
_LEAST_COVERED = 2 / 3
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826


@dataclass(frozen=True)
class Inflow:
    """The untouched readings of one DMA, in L/s. Each holds from its time for one step."""

    series: str
    """The name of the file that it is from."""
    dma: str
    timezone: str
    readings: Series

    @cached_property
    def mean_lps(self) -> float:
        return float(self.readings.values.mean())

    @cached_property
    def step_ms(self) -> int:
        return step_ms(self.readings)

    @cached_property
    def noise_lps(self) -> float:
        """The day-to-day noise: a robust standard deviation of a day's mean inflow.

        It is taken from the changes between days, so that seasons do not count.
        """
        days = self._daily_means(0, DAY)
        changes = np.diff(days.values)
        deviation = np.median(np.abs(changes - np.median(changes)))
        return float(_SIGMA_PER_MEDIAN_DEVIATION * deviation / np.sqrt(2))

    @cached_property
    def nights(self) -> Series:
        """The mean inflow from 02:00 to 05:00 of each night that was read, at its first reading."""
        return self._daily_means(NIGHT_START_MS, NIGHT_END_MS)

    def local_ms(self, times: Times) -> Times:
        """The times as the DMA's wall clock shows them, counted from 1 January 1970."""
        hours, offsets_ms = self._offsets
        return times + offsets_ms[hours.searchsorted(times, "right") - 1]

    @cached_property
    def _offsets(self) -> tuple[Times, Times]:
        """The start of each hour of the series, and the zone's offset from UTC in it."""
        times = self.readings.times
        hours = np.arange(times[0] // HOUR, times[-1] // HOUR + 1) * HOUR
        zone = ZoneInfo(self.timezone)
        seconds = [to_datetime(hour, zone).utcoffset().total_seconds() for hour in hours.tolist()]
        return hours, np.array(seconds, np.int64) * SECOND

    def _daily_means(self, start_ms: int, end_ms: int) -> Series:
        """The mean between two times of day, on each day that has most of those readings."""
        local = self.local_ms(self.readings.times)
        is_inside: Flags = (local % DAY >= start_ms) & (local % DAY < end_ms)
        times, values = self.readings.where(is_inside)
        _, firsts, day_of, counts = np.unique(
            local[is_inside] // DAY, return_index=True, return_inverse=True, return_counts=True
        )
        means: Floats = np.bincount(day_of, values) / counts
        is_covered = counts * self.step_ms >= _LEAST_COVERED * (end_ms - start_ms)
        return Series(times[firsts], means).where(is_covered)


def step_ms(readings: Series) -> int:
    """The meter's pace: the usual short wait, also for one that sends only on change."""
    return int(np.percentile(np.diff(readings.times), 10, method="lower"))


def read_inflows(path: Path, timezone: str) -> list[Inflow]:
    """The DMAs of a file that has one flow column for each."""
    loaded = load_file(path, timezone, ReadOptions())
    series = dict(loaded.series)
    return [Inflow(path.stem, dma.id, timezone, series[dma.inlets[0]]) for dma in loaded.site.dmas]
