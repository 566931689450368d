"""Applies the methods to a DMA's readings, night by night."""

import math
from collections.abc import Sequence
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from analytics.losses import background, ili, leakage
from analytics.losses.night_flow import (
    LEAST_HOUR_SHARE,
    Minima,
    minimum_night_flow,
    night_flow_index_pct,
)
from analytics.losses.night_use import HOUSEHOLD_LPH, night_use_lps
from analytics.losses.uncertainty import losses_range_m3
from analytics.n1.find_steps import StepFinder
from analytics.n1.routine import ROUTINE_NIGHTS
from analytics.nights.n1_choice import NO_SUPPLY_M, choose_n1, fits_n1
from analytics.nights.record import Night, night_window
from analytics.signals.dma_series import DmaSeries
from analytics.studies.record import Study, n1_study
from telemetry.clock import DAY, HOUR, iso
from telemetry.readings import Floats, Span, Times
from telemetry.site import Dma

LEAST_DAY_SHARE = 0.8
_GOOD_WINDOW_SHARE = 0.9
_HIGHEST_INDEX_PCT = 150
_ASSUMED_USE_ERROR, _ASSUMED_FACTOR_ERROR = 0.5, 0.2


class _Pressures(NamedTuple):
    night_m: Floats
    hourly_m: Floats
    all_loggers: list[bool]


class Computed(NamedTuple):
    nights: list[Night]
    noticed: list[Study]
    """The pressure step tests found among these nights."""


def compute_nights(
    signals: DmaSeries,
    days: Sequence[date],
    earlier: Sequence[Night],
    tests: Sequence[Study],
    shut: Sequence[Span],
) -> Computed:
    """A DMA's figures for each of these nights, and any step tests found in them.

    The `earlier` nights and the saved N1 `tests` are used to choose N1. The inflow counts as
    unknown in the periods when valves were `shut`.
    """
    site, dma, inflow = signals.site, signals.dma, signals.inflow.without(shut)
    starts, ends = np.array([night_window(dma, day, site.zone) for day in days]).T
    minima = minimum_night_flow(inflow, starts, ends)
    means, shares = inflow.mean(ends - DAY, ends)
    pressures, steps = _pressures(signals, minima.start_ms, ends), StepFinder(signals)

    def at_minimum(names: list[str]) -> Floats:
        hour = minima.start_ms, minima.start_ms + HOUR
        return np.array(
            [np.zeros(len(days)), *(signals.steps(n).covered_mean(*hour, 0.5) for n in names)]
        )

    large_users = at_minimum(dma.large_users).sum(axis=0)
    meter_errors = dma.meter_accuracy * np.sqrt(np.nansum(at_minimum(dma.meters) ** 2, axis=0))
    recent = [night for night in earlier if fits_n1(night)]
    accepted = {test.date: test.figures["n1"] for test in tests if test.figures["accepted"]}
    judged = {test.date for test in tests if not test.figures["noticed"]}
    computed = Computed([], [])
    for i, day in enumerate(days):
        night = Night(dma.id, day.isoformat(), coverage_pct=100 * float(shares[i]))
        night.mean_inflow_lps = float(means[i]) if shares[i] >= LEAST_DAY_SHARE else None
        _add_minimum(night, minima, i, site.zone)
        if night.mnf_lps is not None:
            _add_pressure(night, dma, float(pressures.night_m[i]), pressures.all_loggers[i])
            _add_leakage(night, dma, night.mnf_lps, float(large_users[i]))
        if fits_n1(night):
            night.n1_valve_steps = steps.valve_n1(
                ends[i], night.night_leakage_lps or 0, night.night_pressure_m or 0
            )
            test = steps.noticed_test(starts[i], ends[i], night.night_use_lps or 0)
            if test and night.date not in judged and "night_use" not in night.assumed:
                computed.noticed.append(
                    n1_study(dma.id, night.date, test, accepted=True, noticed=True)
                )
                accepted[night.date] = test.n1
                night.notes.append(f"a pressure step test gave N1 = {test.n1:.2f}")
            recent.append(night)
        oldest = (day - timedelta(days=ROUTINE_NIGHTS)).isoformat()
        recent = [other for other in recent if other.date > oldest]
        n1_error = choose_n1(night, dma, recent, accepted)
        if night.mnf_lps is not None and night.mean_inflow_lps is not None:
            _add_day(night, dma, pressures.hourly_m[i])
            _add_range(night, dma, pressures.hourly_m[i], float(meter_errors[i]), n1_error)
            _add_indicators(night, dma, site.high_income)
        _add_recoverable(night, dma)
        computed.nights.append(night)
    return computed


def _add_minimum(night: Night, minima: Minima, index: int, zone: tzinfo) -> None:
    if math.isnan(minima.flow_lps[index]):
        night.notes.append("too little of the night's inflow is known")
        return
    night.mnf_lps, night.mnf_start = (
        float(minima.flow_lps[index]),
        iso(int(minima.start_ms[index]), zone),
    )
    night.quality = "good"
    if minima.window_share[index] < _GOOD_WINDOW_SHARE:
        _partial(night, f"{minima.window_share[index]:.0%} of the night window is known")
    if night.mean_inflow_lps is None:
        _partial(night, f"{night.coverage_pct:.0f}% of the day is known: no daily figures")
    elif night.mean_inflow_lps > 0 and night.mnf_lps >= 0:
        night.night_flow_index_pct = night_flow_index_pct(night.mnf_lps, night.mean_inflow_lps)
    if night.mnf_lps == 0 or (night.night_flow_index_pct or 0) > _HIGHEST_INDEX_PCT:
        night.quality = "suspect"
        night.notes.append(
            "the night flow is nil, or well above the day's mean: was the supply cut?"
        )


def _pressures(signals: DmaSeries, mnf_starts: Times, ends: Times) -> _Pressures:
    """One set of loggers serves both a night and its day, or P / P₀ would compare places."""
    count = len(ends)
    loggers = [signals.steps(name) for name in signals.dma.zone_pressure]
    if not loggers:
        return _Pressures(np.full(count, np.nan), np.full((count, 24), np.nan), [True] * count)
    hours = ends[:, None] + np.arange(-24, 0) * HOUR
    night = np.array([p.covered_mean(mnf_starts, mnf_starts + HOUR, 0.5) for p in loggers])
    hourly = np.array([p.covered_mean(hours, hours + HOUR, 0.5) for p in loggers])
    used = ~np.isnan(night)
    all_day = used & (np.mean(~np.isnan(hourly), axis=2) >= LEAST_HOUR_SHARE)
    used = np.where(all_day.any(axis=0), all_day, used)
    weights = used * np.array(signals.pressure_weights)[:, None]
    weights = weights / np.where(used.any(axis=0), weights.sum(axis=0), np.nan)
    return _Pressures(
        (np.where(used, night, 0) * weights).sum(axis=0),
        (np.where(used[..., None], hourly, 0) * weights[..., None]).sum(axis=0),
        used.all(axis=0).tolist(),
    )


def _partial(night: Night, note: str) -> None:
    night.quality = "partial" if night.quality == "good" else night.quality
    night.notes.append(note)


def _add_pressure(night: Night, dma: Dma, pressure_m: float, all_loggers: bool) -> None:
    if not math.isnan(pressure_m):
        night.night_pressure_m = pressure_m
        if not all_loggers:
            night.assumed.append("zone_pressure")
            _partial(night, "the zone pressure is from only some of its loggers")
    elif dma.zone_pressure:
        _partial(night, "no zone pressure in the hour of minimum flow")


def _add_leakage(night: Night, dma: Dma, mnf_lps: float, large_users_lps: float) -> None:
    if math.isnan(large_users_lps):
        _partial(night, "a large user's flow is unknown in the hour of minimum flow")
    elif dma.night_use:
        night.night_use_lps = night_use_lps(dma.night_use, large_users_lps)
    elif dma.connections:
        night.night_use_lps = dma.connections * HOUSEHOLD_LPH / 3600
        night.assumed.append("night_use")
    if night.night_pressure_m is not None and night.night_pressure_m <= NO_SUPPLY_M:
        night.quality = "suspect"
        night.notes.append("no pressure at night, so the night flow says nothing of leakage")
    elif night.night_use_lps is not None:
        night.night_leakage_lps = mnf_lps - night.night_use_lps
    if mnf_lps < (night.night_use_lps or 0):
        night.quality = "suspect"
        night.notes.append("the night flow is below the night use: check the meters and night_use")


def _add_day(night: Night, dma: Dma, hourly_m: Floats) -> None:
    known = hourly_m[~np.isnan(hourly_m)]
    if len(known) >= 24 * LEAST_DAY_SHARE and night.night_pressure_m is not None:
        night.mean_pressure_m = float(np.maximum(known, 0).mean())
        if night.night_pressure_m > NO_SUPPLY_M:
            factor = leakage.night_day_factor_h(hourly_m, night.night_pressure_m, night.n1)
            night.night_day_factor_h = factor
    else:
        night.night_day_factor_h = dma.night_day_factor_h
        night.assumed.append("night_day_factor_h")
        if night.night_pressure_m is not None:
            _partial(night, "too little of the day's pressure is known")
        if dma.average_pressure:
            night.mean_pressure_m = dma.average_pressure
            night.assumed.append("average_pressure")
    night_lps = night.night_leakage_lps
    if night.night_day_factor_h is not None and night_lps is not None and night_lps >= 0:
        night.real_losses_m3 = leakage.real_losses_m3(night_lps, night.night_day_factor_h)


def _add_range(
    night: Night, dma: Dma, hourly_m: Floats, meter_error_lps: float, n1_error: float
) -> None:
    factor_h, night_lps = night.night_day_factor_h, night.night_leakage_lps
    if night.real_losses_m3 is None or factor_h is None or night_lps is None:
        return
    factor_error_h = _ASSUMED_FACTOR_ERROR * factor_h
    if night.night_pressure_m and "night_day_factor_h" not in night.assumed:
        other_n1 = max(night.n1 - n1_error, 0.05)
        factor_error_h = abs(
            leakage.night_day_factor_h(hourly_m, night.night_pressure_m, other_n1) - factor_h
        )
    use_error = _ASSUMED_USE_ERROR if "night_use" in night.assumed else dma.night_use_accuracy
    night.real_losses_low_m3, night.real_losses_high_m3 = losses_range_m3(
        night_lps, factor_h, meter_error_lps, use_error * (night.night_use_lps or 0), factor_error_h
    )


def _add_indicators(night: Night, dma: Dma, high_income: bool) -> None:
    if night.real_losses_m3 is None:
        return
    if night.real_losses_m3 > 1.02 * leakage.real_losses_m3(night.mean_inflow_lps or 0, 24):
        night.quality = "suspect"
        night.notes.append("the losses exceed the day's inflow: is a tank filling at night?")
    if dma.connections:
        night.losses_l_per_connection_day = 1000 * night.real_losses_m3 / dma.connections
    if dma.mains_km:
        night.losses_m3_per_km_day = night.real_losses_m3 / dma.mains_km
    if dma.connections and dma.mains_km and night.mean_pressure_m:
        uarl = ili.uarl_l_per_day(
            dma.mains_km, dma.connections, dma.service_pipe_km or 0, night.mean_pressure_m
        )
        night.uarl_m3 = uarl / 1000
        night.ili = ili.leakage_index(night.real_losses_m3, uarl)
        night.ili_low = ili.leakage_index(night.real_losses_low_m3 or 0, uarl)
        night.ili_high = ili.leakage_index(night.real_losses_high_m3 or 0, uarl)
        night.ili_band = ili.band(night.ili, high_income=high_income)
        if dma.service_pipe_km is None:
            night.assumed.append("service_pipe_km")
        if dma.connections < ili.LEAST_CONNECTIONS:
            night.notes.append("under 3,000 connections the ILI is indicative only")


def _add_recoverable(night: Night, dma: Dma) -> None:
    pressure_m, night_lps = night.night_pressure_m or dma.average_pressure, night.night_leakage_lps
    if not (
        dma.connections and dma.mains_km and pressure_m and night_lps is not None and night_lps >= 0
    ):
        return
    night.background_leakage_lps = dma.condition_factor * background.unavoidable_lps(
        dma.mains_km, dma.connections, dma.service_pipe_km or 0, pressure_m
    )
    night.recoverable_lps = max(night_lps - night.background_leakage_lps, 0.0)
    if night.night_day_factor_h is not None:
        night.recoverable_m3 = leakage.real_losses_m3(
            night.recoverable_lps, night.night_day_factor_h
        )
