"""No supply, reverse flow, and pressure that is too low or too high."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from alerts.detectors.episodes import episodes, reconciled
from alerts.detectors.inputs import DetectorInput
from alerts.evidence import Fact, fact
from alerts.incident import Incident
from analytics.inflow.pattern import LEARNING_DAYS
from analytics.inflow.pressure import and_after
from analytics.signals.robust import is_known, quantiles, trailing
from analytics.signals.supply import NO_FLOW_SHARE, NO_SUPPLY_M, out_of_supply
from telemetry.clock import HOUR
from telemetry.readings import Flags, Floats
from telemetry.site.notify import Kind

_KINDS = ("no_supply", "reverse_flow", "low_pressure", "high_pressure")
# The earlier days that it takes to say what is usual.
_LEAST_DAYS = 5
# A learnt limit is this share of the usual pressure, and at least the margin away from it.
_LOW_SHARE = 0.8
_HIGH_SHARE = 1.15
_MARGIN_M = 3.0
# Of the usual daily peak: a flow within the first counts as none, and one above the second as supply.
_NEGLIGIBLE_SHARE = 0.03
_SUPPLIED_SHARE = 0.2
_REFILL_HOURS = 6

_Cell = tuple[int, int]
"""A row and a column of the history's tables."""


class _Condition(NamedTuple):
    """Where one kind of trouble shows, in tables of days by slots."""

    kind: Kind
    bad: Flags
    known: Flags
    """The slots that can be judged."""
    hours_to_clear: int
    evidence: Callable[[_Cell], Fact]
    limits_m: Floats | None = None


def detect(given: DetectorInput) -> list[Incident]:
    """The outages, reverse flows and pressures beyond their limits that are new or have ended."""
    if _is_plainly_well(given):
        return []
    history = given.context.history
    rows = len(history.tables["flow"])
    flow = history.rows("flow", 0, rows)
    pressure = history.rows("pressure", 0, rows)
    daily_peaks = np.fmax.reduce(abs(flow), axis=1)
    usual_peak = _usual(daily_peaks, 0.5)
    dry = out_of_supply(flow, pressure, usual_peak)
    unsupplied = dry & ~(flow > _SUPPLIED_SHARE * usual_peak)
    peak = np.where(is_known(usual_peak), usual_peak, np.fmax.accumulate(daily_peaks)[:, None])
    conditions = [_no_supply(flow, pressure, peak, dry, unsupplied), _reverse(flow, usual_peak)]
    if given.context.dma.pressures:
        # While the mains and people's tanks fill again, a low pressure is to be expected.
        refilling = and_after(unsupplied, _REFILL_HOURS)
        critical = np.where(refilling, np.nan, history.rows("critical", 0, rows))
        zone = np.where(refilling, np.nan, pressure)
        conditions += [_low_pressure(given, critical, zone), _high_pressure(given, pressure)]
    return [incident for condition in conditions for incident in _incidents(given, condition)]


def _is_plainly_well(given: DetectorInput) -> bool:
    """Whether the weeks at hand keep within any limit that could be learnt from them, as most DMAs' do."""
    tables = given.context.history.tables
    dma = given.context.dma
    if any(incident.kind in _KINDS and not incident.ended_ms for incident in given.known):
        return False
    flow = tables["flow"].ravel()
    is_well = np.fmin.reduce(flow) > NO_FLOW_SHARE * np.fmax.reduce(flow)
    for name in tables.keys() - {"flow"}:
        daily_lows = np.fmin.reduce(tables[name], axis=1).astype(np.float64)
        learnt_m = _low_limit(np.fmax.reduce(daily_lows[:-1], initial=0))
        limit_m = learnt_m if dma.min_pressure is None else dma.min_pressure
        is_well &= np.fmin.reduce(daily_lows) > max(limit_m, NO_SUPPLY_M)
    if "pressure" in tables:
        daily_highs = np.fmax.reduce(tables["pressure"], axis=1).astype(np.float64)
        learnt_m = _high_limit(np.fmin.reduce(daily_highs[:-1], initial=np.inf))
        limit_m = learnt_m if dma.max_pressure is None else dma.max_pressure
        is_well &= np.fmax.reduce(daily_highs) < limit_m
    return bool(is_well)


def _no_supply(
    flow: Floats, pressure: Floats, peak: Floats, dry: Flags, unsupplied: Flags
) -> _Condition:
    """No supply, at a time of day when there normally is some."""

    def evidence(cell: _Cell) -> Fact:
        if is_known(pressure[cell]):
            return fact("dry", pressure_m=pressure[cell])
        return fact("no_inflow")

    has_flow = is_known(flow)
    # Without a pressure to say so, only a DMA that normally draws water can be out of supply.
    draws_water = flow > _NEGLIGIBLE_SHARE * peak
    idle = has_flow & ~draws_water & np.isnan(pressure)
    habitual = _is_habit(dry | idle, has_flow | dry)
    known = (has_flow | is_known(pressure)) & ~(dry & habitual)
    return _Condition("no_supply", unsupplied & ~habitual, known, 1, evidence)


def _reverse(flow: Floats, usual_peak: Floats) -> _Condition:
    """Water that leaves the DMA, at a time of day when none normally does."""

    def evidence(cell: _Cell) -> Fact:
        return fact("reverse", flow_lps=flow[cell])

    has_flow = is_known(flow)
    reverse = flow < -_NEGLIGIBLE_SHARE * usual_peak
    habitual = _is_habit(reverse, has_flow)
    known = has_flow & ~(reverse & habitual)
    return _Condition("reverse_flow", reverse & ~habitual, known, 6, evidence)


def _low_limit(usual_m: Floats) -> Floats:
    return np.minimum(_LOW_SHARE * usual_m, usual_m - _MARGIN_M)


def _high_limit(usual_m: Floats) -> Floats:
    return np.maximum(_HIGH_SHARE * usual_m, usual_m + _MARGIN_M)


def _low_pressure(given: DetectorInput, critical: Floats, zone: Floats) -> _Condition:
    """Low pressure at the critical point; while its logger is out, at the zone's, by its own limit."""

    def daily_limits(pressure: Floats) -> Floats:
        learnt = _low_limit(_usual(np.fmin.reduce(pressure, axis=1), 0.2))
        return _daily_limits(given, "low_pressure", pressure, learnt)

    pressure = np.where(is_known(critical), critical, zone)
    limits = np.where(is_known(critical), daily_limits(critical), daily_limits(zone))
    return _beyond_limit("low_pressure", pressure, limits, pressure < limits, "under")


def _high_pressure(given: DetectorInput, zone: Floats) -> _Condition:
    learnt = _high_limit(_usual(np.fmax.reduce(zone, axis=1), 0.8))
    limits = np.broadcast_to(_daily_limits(given, "high_pressure", zone, learnt), zone.shape)
    return _beyond_limit("high_pressure", zone, limits, zone > limits, "over")


def _beyond_limit(
    kind: Kind, pressure: Floats, limits: Floats, bad: Flags, fact_code: str
) -> _Condition:
    def evidence(cell: _Cell) -> Fact:
        return fact(fact_code, pressure_m=pressure[cell], limit_m=limits[cell])

    # A day to clear, so that a trouble at every peak hour is one alert.
    return _Condition(kind, bad, is_known(pressure), 24, evidence, limits)


def _daily_limits(given: DetectorInput, kind: Kind, pressure: Floats, learnt: Floats) -> Floats:
    """Each day's limit, as a column: the site file's, or else the learnt one.

    A learnt limit does not move while the pressure is beyond it, or the trouble would become normal.
    """
    dma = given.context.dma
    is_low = kind == "low_pressure"
    stated_m = dma.min_pressure if is_low else dma.max_pressure
    if stated_m is not None:
        return np.full(learnt.shape, stated_m)
    limits = learnt.copy()
    for incident in given.known:
        if incident.kind == kind and not incident.ended_ms and incident.limit_m is not None:
            onset_row = max(given.context.history.row(incident.onset_ms), 0)
            limits[onset_row:] = incident.limit_m
    sign = -1 if is_low else 1  # so that more is worse
    worst = np.fmax.reduce(sign * pressure, axis=1).tolist()
    daily_m = limits[:, 0].tolist()
    for row in range(1, len(daily_m)):
        if worst[row - 1] > sign * daily_m[row - 1]:
            daily_m[row] = daily_m[row - 1]
    return np.array(daily_m)[:, None]


def _usual(daily: Floats, quantile: float) -> Floats:
    """For each of these days, that quantile of the days before it, as a column."""
    earlier = trailing(daily[:-1], LEARNING_DAYS)
    enough = is_known(earlier).sum(axis=0) >= _LEAST_DAYS
    return np.where(enough, quantiles(earlier, quantile), np.nan)[:, None]


def _is_habit(flags: Flags, known: Flags) -> Flags:
    """Flags the slots within an hour of which it was seen on a tenth of the earlier days.

    With too few earlier days to say, it counts as a habit too.
    """
    if not flags.any():
        return flags
    per_hour = flags.shape[1] // 24
    shifted = [np.roll(flags, shift, axis=1) for shift in range(-per_hour, per_hour + 1)]
    days_seen = _count_in_earlier_days(np.any(shifted, axis=0))
    days_known = _count_in_earlier_days(known)
    habit: Flags = (days_known < _LEAST_DAYS) | (days_seen > 0.1 * days_known)
    return habit


def _count_in_earlier_days(flags: Flags) -> Floats:
    """For each day and slot, on how many of the `LEARNING_DAYS` before it the slot was flagged."""
    padding = np.zeros((LEARNING_DAYS + 1, flags.shape[1]))
    totals = np.vstack((padding, flags.cumsum(axis=0)))
    return totals[LEARNING_DAYS:-1] - totals[: -LEARNING_DAYS - 1]


def _incidents(given: DetectorInput, condition: _Condition) -> list[Incident]:
    """The incidents of one condition that are new or have ended."""
    history = given.context.history
    known = [incident for incident in given.known if incident.kind == condition.kind]
    if not known and not condition.bad.any():
        return []
    starts = history.starts().ravel()
    per_hour = HOUR // history.slot_ms
    bad = condition.bad.ravel()
    good = (condition.known & ~condition.bad).ravel()
    to_prove = max(per_hour // 2, 1)
    to_clear = condition.hours_to_clear * per_hour
    for incident in known:
        if not incident.ended_ms:
            # It stays open until the readings are good, even if its start has left the history.
            first = int(starts.searchsorted(incident.onset_ms))
            bad[first : first + to_prove] = True

    def known_at_ms(slot: int) -> int:
        """The time of the reading that completed a slot."""
        start_ms = int(starts[slot])
        return max(given.signals.known_at(start_ms + history.slot_ms), start_ms)

    found = []
    for episode in episodes(bad, good, to_prove, to_clear):
        cell = divmod(episode.proved, 24 * per_hour)
        incident = Incident(
            kind=condition.kind,
            dma=given.context.dma.id,
            onset_ms=int(starts[episode.onset]),
            proved_ms=known_at_ms(episode.proved),
            evidence=[condition.evidence(cell)],
            limit_m=None if condition.limits_m is None else float(condition.limits_m[cell]),
        )
        if episode.ended is not None and episode.cleared is not None:
            ended_ms = int(starts[episode.ended])
            incident = replace(incident, ended_ms=ended_ms, cleared_ms=known_at_ms(episode.cleared))
        found.append(incident)
    return reconciled(found, known, given.since_ms)
