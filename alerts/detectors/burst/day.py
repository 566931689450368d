"""One day of one DMA, set against its baseline. Only earlier days shape that baseline."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from alerts.detectors.burst.baseline import Baseline, learn
from alerts.detectors.burst.pressure import (
    believed_share,
    dry_or_refilling,
    leak_response,
    long_stops,
)
from alerts.detectors.inputs import DmaContext
from alerts.history import LEARNING_DAYS, days_with_readings
from alerts.incident import Incident
from analytics.losses.night_use import night_use_lps
from analytics.signals.robust import is_known, medians, zeroed
from telemetry.clock import DAY, HOUR
from telemetry.readings import Flags, Floats, Times
from telemetry.site.model import WEEKDAYS

STEP_KINDS = ("burst", "boundary_valve")
REFERENCE_DAYS = 5
"""A rise is measured from the level of so many days before it."""
LEAST_REFERENCE_HOURS = 12
DAYS_SEEN = REFERENCE_DAYS + 2 + 1
"""The reference, the longest window of evidence, and the day itself."""
NIGHT_HOURS = (1, 5)
FIRM_AFTER_MS = 3 * DAY
"""Until then, a burst's flow is a rough figure, and is measured again each midnight."""

# The first hours' flow is about this share off the later figure.
_KNOWN_FLOW_DOUBT = 0.3
# What pressure explains is only as sure as N1 and the logger.
_LARGE_EFFECT_SHARE = 0.05
# Homes use about this share of their mean use in the quietest hours.
_NIGHT_USE_SHARE = 0.2
# A weekly habit stands out from the other days, and comes back to within about this share.
_HABIT_SCATTERS, _HABIT_DOUBT = 3, 0.6


class KnownFlow(NamedTuple):
    """An incident's flow. Taken off the inflow, it cannot become the new normal."""

    start_ms: int
    end_ms: int
    flow_lps: float
    growth: Floats | None
    """The times and flows by which it got there, if it was no step."""


def known_flows(dma: str, incidents: Iterable[Incident]) -> list[KnownFlow]:
    """The flows that bursts and open boundary valves add to this DMA's inflow.

    What passes an open boundary valve is missing from the neighbour's inflow.
    """
    return [
        KnownFlow(
            i.onset_ms,
            i.until_ms,
            (i.flow_lps or 0) * (1 if i.dma == dma else -1),
            np.array(i.growth).T if i.growth else None,
        )
        for i in incidents
        if i.kind in STEP_KINDS
    ]


@dataclass
class Day:
    """A day's inflow with what is expected of it, in L/s.

    The arrays run slot by slot over `DAYS_SEEN` days, of which this day is the last.
    """

    baseline: Baseline
    days_learnt: int
    slot_ms: int
    starts: Times
    inflow: Floats
    expected: Floats
    """The inflow with no new burst. NaN during planned work, outages and the refilling after them."""
    level: Floats
    """The inflow less the day's shape, known flows and the effect of pressure."""
    weight: Floats
    """1 / variance, and 0 where the level is unknown."""
    doubt: Floats
    """The part of that variance that is no everyday noise: young bursts and weekly habits."""
    habit: Floats
    """By how much this time of the week has at least twice lately been above the usual."""
    use: Floats
    """What customers are expected to draw."""
    pressure_effect: Floats
    pressure_change_m: Floats
    shape: Floats
    holiday_shift: Floats
    """How the inflow would differ if a working day were a holiday, or a holiday were worked."""
    levels: Floats
    """`level` for all the days learnt from and this one, a row for each."""
    is_adjusted: Flags
    """For each of those rows: whether a known flow, or much for pressure, has been taken off."""
    like_days: int
    """How many working days it has learnt from, or rest days if it is one."""

    @property
    def per_hour(self) -> int:
        return HOUR // self.slot_ms

    @property
    def first_slot(self) -> int:
        """The first slot of the day itself."""
        return len(self.starts) - 24 * self.per_hour

    @cached_property
    def night_levels(self) -> Floats:
        """The median level in the night of each row of `levels`."""
        return medians(self.levels[:, slice(*(h * self.per_hour for h in NIGHT_HOURS))].T)

    def slot_at(self, time_ms: int) -> int:
        """The first slot that starts at this time or later."""
        return int(self.starts.searchsorted(time_ms))

    def end_ms(self, end: int) -> int:
        """When the slots before `end` are over."""
        return int(self.starts[end - 1]) + self.slot_ms

    def mean(self, values: Floats, start: int, end: int) -> float:
        """The mean of these slots, in which the quiet hours count most. NaN if none is known."""
        weight = self.weight[start:end] * is_known(values[start:end])
        total = weight.sum()
        return float(zeroed(values[start:end]) @ weight / total) if total else np.nan

    def level_before(self, slot: int) -> float:
        """The mean level of the reference days that end at this slot, or after a gap of those before it."""
        first = max(slot - REFERENCE_DAYS * 24 * self.per_hour, 0)
        if np.count_nonzero(self.weight[first:slot]) < LEAST_REFERENCE_HOURS * self.per_hour:
            return self.baseline.level
        return self.mean(self.level, first, slot)

    def excess_with(self, incident: Incident) -> Floats:
        """The level above that before an incident, with the incident's flow put back."""
        own_lps = (incident.flow_lps or 0) * (self.starts >= incident.onset_ms)
        return self.level + own_lps - (incident.normal_lps or 0)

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
    site, dma, history, _, excluded = context
    first = row - LEARNING_DAYS
    starts = history.starts(first, row + 1)
    inflow, pressure = (history.rows(name, first, row + 1) for name in ("flow", "pressure"))
    left_out = dry_or_refilling(inflow, pressure)
    for span in (*excluded, *long_stops(history.stops)):
        if span.last_ms > starts[0, 0] and span.first_ms <= starts[-1, -1] + history.slot_ms:
            left_out = left_out | (starts + history.slot_ms > span.first_ms) & (
                starts < span.last_ms
            )
    flow = np.where(left_out, np.nan, inflow)
    first_day = history.first_day + timedelta(days=first)
    # People are up through New Year's night, and four weeks hold nothing like it.
    if (
        0
        <= (
            new_year := (
                date((first_day + timedelta(days=LEARNING_DAYS)).year, 1, 1) - first_day
            ).days
        )
        < len(flow)
    ):
        flow[new_year, : NIGHT_HOURS[1] * HOUR // history.slot_ms] = np.nan
    extra, unsure = _known_lps(known, starts)
    effect = change = np.zeros(flow.shape)
    use_lps = night_use_lps(dma.night_use)
    if "pressure" in history.tables:
        pressure[np.isnan(flow)] = np.nan
        if response := history.learnt(
            leak_response, flow[-15:-1], pressure[-15:-1], use_lps, context.n1(row)
        ):
            effect, change = response.extra_lps(pressure), pressure - response.usual_m
            share = history.learnt(believed_share, flow[-15:-1] - extra[-15:-1], effect[-15:-1])
            if share < 1:
                effect, change = (
                    np.minimum(effect, share * effect),
                    np.minimum(change, share * change),
                )
    flow -= extra + effect

    rest = np.array(site.rest_days(first_day, len(flow)))
    # A brief alert may have been demand. Taking its flow off would bend the day's shape.
    brief = [k for k in known if k.end_ms <= min(k.start_ms + FIRM_AFTER_MS, starts[-1, 0])]
    learnt = (np.where(_known_lps(brief, starts)[0] != 0, np.nan, flow) if brief else flow)[:-1]
    baseline = history.learnt(learn, learnt, rest[:-1])
    if baseline is None:
        return None
    seen, shapes = slice(-DAYS_SEEN, None), baseline.shapes[rest.astype(int)]
    levels = np.where(is_known(baseline.noise), flow - shapes, np.nan)
    habit = history.learnt(_weekly_habit, levels[-22:-1] + extra[-22:-1])[
        np.arange(1 - DAYS_SEEN, 1) % 7
    ]
    doubt = (_KNOWN_FLOW_DOUBT * unsure[seen]) ** 2 + (_HABIT_DOUBT * habit) ** 2
    shape, level = shapes[seen], levels[seen]
    weekdays = (first_day.weekday() + np.arange(len(rest))) % 7
    is_weekend = np.array([name in site.weekend for name in WEEKDAYS])[weekdays]
    other_kind = (is_weekend | ~rest).astype(int)
    above_night = np.maximum(zeroed(shape), 0)
    return Day(
        baseline,
        days_with_readings(inflow[:-1]),
        history.slot_ms,
        starts[seen].ravel(),
        inflow[seen].ravel(),
        np.where(
            left_out[seen], np.nan, baseline.level + shape + extra[seen] + effect[seen]
        ).ravel(),
        level.ravel(),
        np.where(is_known(level), 1 / (baseline.noise**2 + doubt), 0).ravel(),
        doubt.ravel(),
        habit.ravel(),
        (above_night + _NIGHT_USE_SHARE * above_night.mean()).ravel(),
        effect[seen].ravel(),
        change[seen].ravel(),
        shape.ravel(),
        (baseline.shapes[other_kind[seen]] - shape).ravel(),
        levels,
        (abs(extra).sum(axis=1) > 0)
        | (abs(effect).mean(axis=1) > _LARGE_EFFECT_SHARE * baseline.mean),
        days_with_readings(learnt[rest[:-1] == rest[-1]]),
    )


def _known_lps(known: Sequence[KnownFlow], starts: Times) -> tuple[Floats, Floats]:
    """The known flows in each slot, and the part of them that is still a rough figure."""
    extra, unsure = np.zeros(starts.shape), np.zeros(starts.shape)
    for start_ms, end_ms, flow_lps, growth in known:
        if end_ms > starts[0, 0]:
            running = flow_lps * ((starts >= start_ms) & (starts < end_ms))
            if growth is not None:
                running = flow_lps * np.interp(starts, *growth) / growth[1, -1] * (starts < end_ms)
            extra += running
            if min(end_ms, starts[-1, 0]) - start_ms < FIRM_AFTER_MS:
                unsure += running
    return extra, unsure


def _weekly_habit(levels: Floats) -> Floats:
    """For each day of the week: the median excess over the week's level, in these three weeks.

    Weekend visitors and weekly flushing come back, but never twice alike. Only what stands out
    from the other days' scatter counts.
    """
    weeks = levels.reshape(3, 7, -1)
    excess = zeroed(weeks - medians(weeks.reshape(3, -1).T)[:, None, None])
    low, high = np.minimum(excess[0], excess[1]), np.maximum(excess[0], excess[1])
    second = np.maximum(low, np.minimum(high, excess[2]))
    usual = medians(abs(excess).reshape(21, -1))
    habit: Floats = np.maximum(second - _HABIT_SCATTERS * usual, 0)
    return habit
