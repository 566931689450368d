"""One day of one DMA and the four weeks before it, set against the pattern of those weeks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytics.inflow.account import Step
from analytics.inflow.memo import Memo
from analytics.inflow.pattern import Calendar, Pattern, hourly_levels, learn
from analytics.inflow.pressure import LeakResponse, dry_or_refilling, leak_response
from analytics.inflow.tuning import Tuning
from analytics.signals.robust import is_known, median, only_where_known, row_medians
from telemetry.clock import DAY, HOUR
from telemetry.readings import Floats, Span, Times

WINDOW_DAYS = 6
"""The model sees so many days, today included. Days with no readings are passed over."""


class Weeks(NamedTuple):
    """What is known of a DMA, in tables of days by slots. The last row is the day to be judged."""

    starts: Times
    inflow: Floats
    pressure_m: Floats
    """Unknown throughout, if the DMA has no logger."""
    calendar: Calendar
    left_out: Sequence[Span]
    """Planned work, outages and other times that say nothing of bursts."""
    night_use_lps: float
    n1: float
    is_n1_stated: bool


@dataclass
class Day:
    """Its tables are of days by slots, in L/s, and their last row is the day itself.

    The *level* is the inflow less the pattern's shape and the effect of pressure. It is what the
    inflow would be in the quiet hours of a working day, so a leak adds to it and the clock does not.
    """

    tuning: Tuning
    memo: Memo
    pattern: Pattern
    response: LeakResponse | None
    n1_doubt: float
    starts: Times
    inflow: Floats
    level: Floats
    explained: Floats
    """The shape and the effect of pressure. Unknown where the level is left out."""
    pressure_effect: Floats
    pressure_m: Floats

    @property
    def slot_ms(self) -> int:
        return DAY // int(self.starts.shape[1])

    @property
    def midnight_ms(self) -> int:
        return int(self.starts[-1, 0])

    @property
    def end_ms(self) -> int:
        return int(self.starts[-1, -1]) + self.slot_ms

    @property
    def least_step_lps(self) -> float:
        return max(self.tuning.least_step_share * self.pattern.mean, self.tuning.least_step_lps)

    @property
    def least_flow_lps(self) -> float:
        """The smallest step that is entered. It may measure less than the size that proved it."""
        return self.least_step_lps * self.tuning.least_part

    @cached_property
    def hourly(self) -> Floats:
        """The level by day and hour."""
        return only_where_known(hourly_levels(self.level), self.pattern.noise)

    @cached_property
    def hour_starts(self) -> Times:
        """By day and hour."""
        return self.starts[:, :: HOUR // self.slot_ms]

    @cached_property
    def nights(self) -> Floats:
        """The level in each day's quiet hours."""
        return row_medians(self.hourly[:, self.pattern.is_quiet])

    @cached_property
    def usual_level(self) -> float:
        """The median level of the last days before this one."""
        return median(self.hourly[self.window[:-1]])

    @cached_property
    def window(self) -> Times:
        """The rows that the model sees."""
        earlier = np.flatnonzero(is_known(self.hourly[:-1]).any(axis=1))
        return np.append(earlier[1 - WINDOW_DAYS :], len(self.hourly) - 1)

    def expected(self) -> tuple[Floats, Floats]:
        """For each slot of the day itself: the inflow that earlier days promise, and its scatter."""
        inflow_lps = self.usual_level + self.pattern.shape[-1] + self.pressure_effect[-1]
        return inflow_lps, self.pattern.scatter.repeat(HOUR // self.slot_ms)

    @cached_property
    def level_at_most(self) -> Floats:
        """The level with nothing taken off for a higher pressure, whose logger may be drifting."""
        return self.level + np.maximum(self.pressure_effect, 0)

    @cached_property
    def _hourly_at_most(self) -> Floats:
        if not self.response:
            return self.hourly
        return only_where_known(hourly_levels(self.level_at_most), self.hourly)

    def levels_between(self, start_ms: int, end_ms: int, *, at_most: bool = False) -> Floats:
        """The level by day and hour, but unknown in the hours that are not wholly in this period."""
        levels = self._hourly_at_most if at_most else self.hourly
        is_inside = (self.hour_starts >= start_ms) & (self.hour_starts + HOUR <= end_ms)
        return np.where(is_inside, levels, np.nan)

    def nights_between(self, start_ms: int, end_ms: int, *, at_most: bool = False) -> Floats:
        """The levels of the nights in a period that have half of their quiet hours."""
        levels = self.levels_between(start_ms, end_ms, at_most=at_most)[:, self.pattern.is_quiet]
        has_half = 2 * is_known(levels).sum(axis=1) >= levels.shape[1]
        return row_medians(levels[has_half])

    def step(self, onset_ms: int, found_ms: int, flow_lps: float, before_lps: float) -> Step:
        """The first entry of a step that is found on this day."""
        return Step(
            onset_ms=onset_ms,
            found_ms=found_ms,
            entered_ms=found_ms,
            flow_lps=flow_lps,
            new_lps=abs(flow_lps),
            before_lps=before_lps,
            mean_lps=self.pattern.mean,
            pressure_m=self.response.night_pressure_m if self.response else None,
        )

    def slots_between(self, start_ms: int, end_ms: int) -> slice:
        """The slots that start in this period, as positions in a flattened table."""
        first, end = self.starts.ravel().searchsorted((start_ms, end_ms)).tolist()
        return slice(first, end)


def prepare_day(weeks: Weeks, tuning: Tuning, memo: Memo | None = None) -> Day | None:
    """The last day of the weeks, or None until there are a few days to learn from."""
    slot_ms = DAY // weeks.starts.shape[1]
    is_left_out = dry_or_refilling(weeks.inflow, weeks.pressure_m)
    for first_ms, last_ms in weeks.left_out:
        if last_ms > weeks.starts[0, 0] and first_ms <= weeks.starts[-1, -1] + slot_ms:
            is_left_out |= (weeks.starts + slot_ms > first_ms) & (weeks.starts < last_ms)
    flow = np.where(is_left_out, np.nan, weeks.inflow)

    response = None
    effect = np.zeros(flow.shape)
    if is_known(weeks.pressure_m).any():
        pressure_m = only_where_known(weeks.pressure_m, flow)
        response = leak_response(flow, pressure_m, weeks.night_use_lps, weeks.n1)
        if response:
            effect = response.extra_lps(pressure_m)
    flow -= effect

    memo = memo or Memo()
    pattern = _pattern(flow[:-1], weeks.calendar, tuning, memo)
    if pattern is None:
        return None
    day = Day(
        tuning=tuning,
        memo=memo,
        pattern=pattern,
        response=response,
        n1_doubt=tuning.stated_n1_doubt if weeks.is_n1_stated else tuning.n1_doubt,
        starts=weeks.starts,
        inflow=weeks.inflow,
        level=flow - pattern.shape,
        explained=np.where(is_left_out, np.nan, pattern.shape + effect),
        pressure_effect=effect,
        pressure_m=weeks.pressure_m,
    )
    return day if len(day.window) >= 3 else None


def _pattern(flow: Floats, calendar: Calendar, tuning: Tuning, memo: Memo) -> Pattern | None:
    """The memo keeps one row for each kind of day, as a site may have thousands of DMAs."""
    _, first_of_kind, kind_of_row = np.unique(
        calendar.kinds, return_index=True, return_inverse=True
    )

    def learn_kinds() -> Pattern | None:
        pattern = learn(flow, calendar, tuning)
        return pattern and pattern.with_rows(first_of_kind)

    by_kind = memo.result("pattern", learn_kinds, flow, *calendar, tuning)
    return by_kind and by_kind.with_rows(kind_of_row)
