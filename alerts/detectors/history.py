"""A DMA's recent weeks as tables of days by time of day."""

from datetime import date, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytics.inflow.memo import Memo
from analytics.inflow.pattern import LEARNING_DAYS
from analytics.nights.record import dates
from analytics.signals.dma_series import DmaSeries
from analytics.signals.robust import changes, is_known
from analytics.signals.step_function import UNKNOWN, StepFunction
from analytics.signals.supply import Stop
from telemetry.clock import DAY, END_OF_TIME, HOUR, MINUTE, local_date, local_ms
from telemetry.readings import Flags, Floats, Times

SHORTEST_SLOT_MS = 15 * MINUTE
# The share of a slot that readings must cover for its mean to be known.
_FLOW_COVER = 0.8
_PRESSURE_COVER = 0.5

Table = NDArray[np.float32]


class _Source(NamedTuple):
    """What one table is worked out from."""

    steps: StepFunction
    through_ms: int
    """How far its readings reach."""


class History:
    """A DMA's recent inflow and pressures, with a row for each day and a column for each slot.

    Each cell is the mean over a slot of wall-clock time, NaN while that is not known.
    """

    def __init__(self, zone: tzinfo, first_day: date, slot_ms: int) -> None:
        self.zone = zone
        self.first_day = first_day
        self.slot_ms = slot_ms
        self.through_ms = 0
        """The end of the last slot whose inflow readings have all come."""
        self.seen_ms = 0
        """The time of the newest reading."""
        self.lead_ms = 0
        """How far a flow reading reaches beyond its own time."""
        self.tables: dict[str, Table] = {"flow": np.empty((0, DAY // slot_ms), np.float32)}
        """`flow`; with loggers also `pressure`, and `critical` if that is another point."""
        self.stops: list[Stop] = []
        """The stretches in which no water came in, in order of time."""
        self.memo = Memo()

    @property
    def start_ms(self) -> int:
        return int(_day_starts(self.first_day, self.slot_ms, self.zone)[0])

    def row(self, time_ms: int) -> int:
        """The row of the local day that holds this time. It may lie outside the tables."""
        return (local_date(time_ms, self.zone) - self.first_day).days

    def starts(self, first_row: int = 0, end_row: int | None = None) -> Times:
        """When each slot of these rows starts. Rows may lie outside the tables."""
        rows = len(self.tables["flow"])
        end_row = rows if end_row is None else end_row
        # Cut from one cached table, which the DMAs of a site mostly share.
        low = min(first_row, -LEARNING_DAYS)
        first = self.first_day + timedelta(days=low)
        whole = _starts(first, max(rows, end_row) - low, self.slot_ms, self.zone)
        return whole[first_row - low : end_row - low]

    def rows(self, name: str, first_row: int, end_row: int) -> Floats:
        """A copy of these rows of one table, up to but without `end_row`.

        Rows outside the table, and tables that the DMA lacks, are unknown.
        """
        if name in self.tables and first_row >= 0 and end_row <= len(self.tables[name]):
            return self.tables[name][first_row:end_row].astype(np.float64)
        part = np.full((end_row - first_row, DAY // self.slot_ms), np.nan)
        if name in self.tables and end_row > 0:
            known = self.tables[name][max(first_row, 0) : end_row]
            offset = max(-first_row, 0)
            part[offset : offset + len(known)] = known
        return part

    def update(self, signals: DmaSeries, since_ms: int, last_day: date) -> None:
        """Work the slots out anew from `since_ms` on."""
        rows = max((last_day - self.first_day).days + 1, len(self.tables["flow"]))
        first_row = min(max(self.row(since_ms), 0), rows - 1)
        starts = self.starts(first_row, rows)
        ends = starts + self.slot_ms
        # The slots that spring skips start at the same moment as the one after them.
        to_next_start_ms = changes(np.concatenate((starts.ravel(), [END_OF_TIME])))
        skipped = to_next_start_ms.reshape(starts.shape) == 0
        is_new = ends > since_ms
        self._add_stops(signals.stops, since_ms - DAY)
        for name, (steps, through_ms) in _sources(signals.for_alerts()).items():
            table = self.tables.get(name)
            if table is None or len(table) != rows:
                table = self.rows(name, 0, rows).astype(np.float32)
            means = steps.covered_mean(
                starts, ends, _FLOW_COVER if name == "flow" else _PRESSURE_COVER
            )
            means[(ends > through_ms) | skipped] = np.nan
            np.copyto(table[first_row:], means.clip(-1e9, 1e9), where=is_new)
            self.tables[name] = table
            if name == "flow":
                last_ms = signals.metered.last_ms if signals.metered else through_ms
                self.lead_ms = max(through_ms - last_ms, 0)
                self.seen_ms = max(signals.newest_ms or 0, self.seen_ms)
                complete_ends = ends[ends <= through_ms]
                self.through_ms = max(self.through_ms, int(complete_ends.max(initial=0)))

    def _add_stops(self, stops: list[Stop], since_ms: int) -> None:
        """Replace the stops from `since_ms` on.

        One that began before that keeps its start, which the new readings may no longer show.
        """
        kept = [
            stop for stop in self.stops if self.start_ms < stop.end_ms and stop.start_ms < since_ms
        ]
        for stop in stops:
            if kept and stop.start_ms < kept[-1].end_ms:
                kept[-1] = kept[-1]._replace(end_ms=max(stop.end_ms, kept[-1].end_ms))
            elif stop.end_ms > since_ms:
                kept.append(stop)
        self.stops = kept

    def forget_old(self) -> None:
        """Drop the days that are no longer needed to judge today and yesterday."""
        surplus = len(self.tables["flow"]) - LEARNING_DAYS - 2
        if surplus > 0:
            self.tables = {name: table[surplus:].copy() for name, table in self.tables.items()}
            self.first_day += timedelta(days=surplus)


def has_readings(flow: Floats | Table) -> Flags:
    """Flags the days that have at least half of their slots known."""
    return np.asarray(is_known(flow).sum(axis=-1) >= flow.shape[-1] // 2)


def slot_length_ms(signals: DmaSeries) -> int:
    """The slot length for a DMA: 15 minutes, or 30 or 60 if its meters report more slowly."""
    slowest_ms = 0
    for name in signals.dma.meters:
        gaps = np.sort(changes(signals.series[name].times))
        gaps = gaps[gaps < 2 * HOUR]
        if len(gaps):
            # The median by time, so that a day of live polls does not outvote weeks of history.
            middle = gaps.cumsum().searchsorted(gaps.sum() / 2)
            slowest_ms = max(slowest_ms, gaps[middle])
    for slot_ms in (SHORTEST_SLOT_MS, HOUR // 2):
        if slowest_ms <= 1.2 * slot_ms:
            return slot_ms
    return HOUR


def _sources(signals: DmaSeries) -> dict[str, _Source]:
    """By the name of each table that the DMA has."""
    dma = signals.dma
    metered_ms = min(int(signals.channel(meter).edges[-1]) for meter in dma.meters)
    sources = {"flow": _Source(signals.inflow, metered_ms)}
    if dma.pressures:
        pressure = _main_pressure(signals)
        sources["pressure"] = _Source(pressure, int(pressure.edges[-1]))
    if dma.critical_pressure and len(dma.pressures) > 1:
        critical = signals.channel(dma.critical_pressure)
        sources["critical"] = _Source(critical, int(critical.edges[-1]))
    return sources


def _main_pressure(signals: DmaSeries) -> StepFunction:
    """The zone's pressure; without a logger for that, the inlet's or else the critical point's."""
    dma = signals.dma
    if dma.zone_pressure:
        return signals.zone_pressure
    name = dma.inlet_pressure or dma.critical_pressure
    return signals.channel(name) if name else UNKNOWN


@lru_cache(maxsize=32)
def _starts(first: date, count: int, slot_ms: int, zone: tzinfo) -> Times:
    days = dates(first, first + timedelta(days=count - 1))
    starts = np.array([_day_starts(day, slot_ms, zone) for day in days], np.int64)
    starts.flags.writeable = False
    return starts.reshape(count, DAY // slot_ms)


@lru_cache(maxsize=2048)
def _day_starts(day: date, slot_ms: int, zone: tzinfo) -> Times:
    midnight = local_ms(day, 0, zone)
    if local_ms(day, DAY, zone) - midnight == DAY:
        return midnight + np.arange(0, DAY, slot_ms)
    # The slots that spring skips stand still at the moment of the change.
    starts = np.array([local_ms(day, offset, zone) for offset in range(0, DAY, slot_ms)])
    return np.minimum.accumulate(starts[::-1])[::-1]
