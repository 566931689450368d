"""Keeps each DMA's smallest findable burst up to date, in the time that the detectors leave."""

from collections.abc import Callable
from datetime import date
from itertools import islice
from typing import NamedTuple

from alerts.judging.progress import Findable, ProgressStore
from analytics.inflow.reach import Reach
from telemetry.site import Dma


class _Request(NamedTuple):
    dma: Dma
    day: date


class FindableBursts:
    """Works out, once a day, the smallest burst that would be found in each DMA."""

    def __init__(self, progress: ProgressStore, reach: Callable[[Dma], Reach | None]) -> None:
        self._progress = progress
        self._reach = reach
        self._done_on: dict[str, date] = {}
        self._waiting: dict[str, _Request] = {}

    def request(self, dma: Dma, day: date) -> None:
        """Queue the DMA, unless it has its figures for this day."""
        if self._done_on.get(dma.id) != day:
            self._waiting[dma.id] = _Request(dma, day)

    def work_out(self, most_dmas: int) -> None:
        """Work out and store the figures of the DMAs that have waited longest."""
        found = {}
        for name in list(islice(self._waiting, most_dmas)):
            dma, day = self._waiting.pop(name)
            if smallest := self._reach(dma):
                found[name] = Findable(smallest.in_3_hours, smallest.in_2_days)
                self._done_on[name] = day
            else:
                found[name] = Findable(None, None)
        if found:
            self._progress.save_findable(found)
