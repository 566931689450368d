"""One day of one DMA, set against its baseline. Only earlier days shape that baseline."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.baseline import Baseline, learn
from alerts.detectors.burst.pressure import dry_or_refilling, leak_response
from alerts.detectors.inputs import DmaContext
from alerts.history import LEARNING_DAYS, days_with_readings
from analytics.losses.night_use import night_use_lps
from analytics.signals.robust import is_known, zeroed
from telemetry.clock import DAY
from telemetry.readings import Floats, Times

REFERENCE_DAYS = 5
DAYS_SEEN = REFERENCE_DAYS + 2 + 1
"""The reference, the longest window of evidence, and the day itself."""
# An incident's flow is a rough figure until it has run for a while.
_KNOWN_FLOW_DOUBT, _FIRM_AFTER_MS = 0.3, 3 * DAY


class KnownFlow(NamedTuple):
    """An incident's flow. Taken off the inflow, it cannot become the new normal."""

    start_ms: int
    end_ms: int
    flow_lps: float


@dataclass
class Day:
    """One day's inflow set against its baseline, with the days before it for reference.

    The arrays run slot by slot over `DAYS_SEEN` days, of which this day is the last.
    """

    baseline: Baseline
    days_learnt: int
    slot_ms: int
    starts: Times
    inflow: Floats
    level: Floats
    """The inflow less the day's shape, known flows and the effect of pressure."""
    weight: Floats
    """1 / variance, and 0 where the level is unknown."""
    pressure_effect: Floats
    pressure_change_m: Floats
    shape: Floats
    holiday_shift: Floats
    """How the inflow would differ if a working day were a holiday that nobody told us of."""

    @property
    def per_hour(self) -> int:
        return len(self.starts) // DAYS_SEEN // 24

    @property
    def first_slot(self) -> int:
        return len(self.starts) - 24 * self.per_hour

    def slot_at(self, time_ms: int) -> int:
        """The first slot that starts at or after this time."""
        return int(self.starts.searchsorted(time_ms))

    def end_ms(self, end: int) -> int:
        """When the slots before `end` are over."""
        return int(self.starts[end - 1]) + self.slot_ms

    def mean(self, values: Floats, start: int, end: int) -> float:
        """The mean of `values` over these slots; NaN when nothing is known.

        It is weighted by 1 / variance, so the quiet hours count most.
        """
        weight = self.weight[start:end] * is_known(values[start:end])
        total = weight.sum()
        return float(zeroed(values[start:end]) @ weight / total) if total else np.nan

    def change_point(self, excess: Floats, first: int, end: int) -> int:
        """The slot from which `excess` has most clearly been above zero."""
        weight = self.weight[first:end][::-1]
        evidence = (zeroed(excess[first:end])[::-1] * weight).cumsum()
        return end - 1 - int((evidence / np.sqrt(weight.cumsum() + 1e-30)).argmax())


def prepare_day(context: DmaContext, row: int, known: Sequence[KnownFlow]) -> Day | None:
    """Set the day in this row of the history against a baseline learnt from earlier days.

    The `known` flows and the effect of pressure are taken off first. None until there are a few
    days to learn from.
    """
    site, dma, history, n1, excluded = context
    first = row - LEARNING_DAYS
    starts = history.starts(first, row + 1)
    inflow, pressure = (history.rows(name, first, row + 1) for name in ("flow", "pressure"))
    days_learnt = days_with_readings(inflow[:-1])
    flow = np.where(dry_or_refilling(inflow, pressure), np.nan, inflow)
    for span in excluded:
        if span.last_ms > starts[0, 0] and span.first_ms <= starts[-1, -1] + history.slot_ms:
            flow[(starts + history.slot_ms > span.first_ms) & (starts < span.last_ms)] = np.nan
    extra, unsure = np.zeros(flow.shape), np.zeros(flow.shape)
    for start_ms, end_ms, flow_lps in known:
        if end_ms > starts[0, 0]:
            running = flow_lps * ((starts >= start_ms) & (starts < end_ms))
            extra += running
            if min(end_ms, starts[-1, 0]) - start_ms < _FIRM_AFTER_MS:
                unsure += running
    effect = change = np.zeros(flow.shape)
    if "pressure" in history.tables:
        pressure[np.isnan(flow)] = np.nan
        if response := leak_response(
            flow[-15:-1], pressure[-15:-1], night_use_lps(dma.night_use), n1
        ):
            effect, change = response.extra_lps(pressure), pressure - response.usual_m
    flow -= extra + effect

    rest = np.array(site.rest_days(history.first_day + timedelta(days=first), len(flow)))
    baseline = learn(flow[:-1], rest[:-1])
    if baseline is None:
        return None
    seen = slice(-DAYS_SEEN, None)
    shape = baseline.shapes[rest[seen].astype(int)]
    variance = baseline.noise**2 + (_KNOWN_FLOW_DOUBT * unsure[seen]) ** 2
    level = np.where(is_known(variance), flow[seen] - shape, np.nan)
    return Day(
        baseline,
        days_learnt,
        history.slot_ms,
        starts[seen].ravel(),
        inflow[seen].ravel(),
        level.ravel(),
        np.where(is_known(level), 1 / variance, 0).ravel(),
        effect[seen].ravel(),
        change[seen].ravel(),
        shape.ravel(),
        (baseline.shapes[1] - shape).ravel(),
    )
