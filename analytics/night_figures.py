"""Applies the methods to a DMA's readings, night by night."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from analytics import background, ili, leakage, n1_routine
from analytics.district import District
from analytics.night import Night, night_window
from analytics.night_flow import LEAST_HOUR_SHARE, minimum_night_flow, night_flow_index_pct
from telemetry.clock import DAY, HOUR, iso
from telemetry.readings import Floats, Times
from telemetry.site import Dma

LEAST_DAY_SHARE = 0.8
_GOOD_WINDOW_SHARE = 0.9
_HOUSEHOLD_NIGHT_USE_LPS = 1.7 / 3600
_NO_SUPPLY_M = 1.0


class _Pressures(NamedTuple):
    night_m: Floats
    hourly_m: Floats
    all_loggers: list[bool]


def compute_nights(
    district: District, days: Sequence[date], earlier: Sequence[Night] = ()
) -> list[Night]:
    """`earlier` are the nights before these, for the routine estimate of N1."""
    site, dma = district.site, district.dma
    starts, ends = np.array([night_window(dma, day, site.zone) for day in days]).T
    minima = minimum_night_flow(district.inflow, starts, ends)
    means, shares = district.inflow.mean(ends - DAY, ends)
    pressures = _pressures(district, minima.start_ms, ends)
    points = [night for night in earlier if fits_n1(night)]
    nights = []
    for i, day in enumerate(days):
        night = Night(dma.id, day.isoformat(), coverage_pct=100 * float(shares[i]))
        whole_day = shares[i] >= LEAST_DAY_SHARE
        night.mean_inflow_lps = float(means[i]) if whole_day else None
        if math.isnan(minima.flow_lps[i]):
            night.notes.append("too little of the night's inflow is known")
        else:
            night.mnf_lps = float(minima.flow_lps[i])
            night.mnf_start = iso(int(minima.start_ms[i]), site.zone)
            night.quality = "good"
            if minima.window_share[i] < _GOOD_WINDOW_SHARE:
                _partial(night, f"{minima.window_share[i]:.0%} of the night window is known")
            if not whole_day:
                _partial(night, f"{shares[i]:.0%} of the day is known: no daily figures")
            _add_pressure(night, dma, float(pressures.night_m[i]), pressures.all_loggers[i])
            _add_leakage(night, dma, night.mnf_lps)
        oldest = (day - timedelta(days=n1_routine.NIGHTS)).isoformat()
        points = [n for n in points if n.date > oldest] + ([night] if fits_n1(night) else [])
        _add_n1(night, dma, points)
        if night.mnf_lps is not None and night.mean_inflow_lps is not None:
            if night.mean_inflow_lps > 0 and night.mnf_lps >= 0:
                index = night_flow_index_pct(night.mnf_lps, night.mean_inflow_lps)
                night.night_flow_index_pct = index
            _add_day(night, dma, pressures.hourly_m[i])
            _add_indicators(night, dma, site.high_income)
        _add_recoverable(night, dma)
        nights.append(night)
    return nights


def fits_n1(night: Night) -> bool:
    return (
        (night.night_leakage_lps or 0) > 0
        and (night.night_pressure_m or 0) > _NO_SUPPLY_M
        and "zone_pressure" not in night.assumed
    )


def _pressures(district: District, mnf_starts: Times, ends: Times) -> _Pressures:
    """One set of loggers serves both a night and its day, or P / P₀ would compare places."""
    count = len(ends)
    loggers = [district.steps(name) for name in district.dma.zone_pressure]
    if not loggers:
        return _Pressures(np.full(count, np.nan), np.full((count, 24), np.nan), [True] * count)
    hours = ends[:, None] + np.arange(-24, 0) * HOUR
    night = np.array([p.covered_mean(mnf_starts, mnf_starts + HOUR, 0.5) for p in loggers])
    hourly = np.array([p.covered_mean(hours, hours + HOUR, 0.5) for p in loggers])
    used = ~np.isnan(night)
    all_day = used & (np.mean(~np.isnan(hourly), axis=2) >= LEAST_HOUR_SHARE)
    used = np.where(all_day.any(axis=0), all_day, used)
    weights = used * np.array(district.pressure_weights)[:, None]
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


def _add_leakage(night: Night, dma: Dma, mnf_lps: float) -> None:
    night.night_use_lps = dma.night_use
    if dma.night_use is None and dma.connections:
        night.night_use_lps = dma.connections * _HOUSEHOLD_NIGHT_USE_LPS
        night.assumed.append("night_use")
    if night.night_pressure_m is not None and night.night_pressure_m <= _NO_SUPPLY_M:
        night.quality = "suspect"
        night.notes.append("no pressure at night, so the night flow says nothing of leakage")
    elif night.night_use_lps is not None:
        night.night_leakage_lps = mnf_lps - night.night_use_lps
    if mnf_lps < (night.night_use_lps or 0):
        night.quality = "suspect"
        night.notes.append("the night flow is below the night use: check the meters and night_use")


def _add_n1(night: Night, dma: Dma, points: Sequence[Night]) -> None:
    fit = n1_routine.fit_n1(
        [n.night_pressure_m or 0 for n in points], [n.night_leakage_lps or 0 for n in points]
    )
    if fit:
        night.n1_routine, night.n1_routine_low, night.n1_routine_high = fit
    if dma.n1:
        night.n1, night.n1_source = dma.n1, "configured"
    elif fit and fit.is_tight:
        night.n1, night.n1_source = fit.n1, "routine"
    else:
        night.assumed.append("n1")


def _add_day(night: Night, dma: Dma, hourly_m: Floats) -> None:
    known = hourly_m[~np.isnan(hourly_m)]
    if len(known) >= 24 * LEAST_DAY_SHARE and night.night_pressure_m is not None:
        night.mean_pressure_m = float(np.maximum(known, 0).mean())
        if night.night_pressure_m > _NO_SUPPLY_M:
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
