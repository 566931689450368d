"""Where a DMA stands: its rate of rise, its economic level, and whether a search is due."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analytics.nights.record import Night
from analytics.results.daily import Days
from analytics.results.economics import search_interval_years, unreported_m3_per_day
from analytics.results.rise import LEAST_WEEKS, rate_of_rise, weekly
from analytics.signals.robust import is_known, median
from analytics.signals.supply import NO_SUPPLY_M
from telemetry.readings import Floats
from telemetry.site import Dma
from telemetry.site.costs import Costs

_HELD_WEEKS = 4
_LAST_NIGHTS = 30


def outlook(
    dma: Dma, costs: Costs, nights: Sequence[Night], days: Days, falls: Sequence[int]
) -> dict[str, Any]:
    """Volumes are m³ a day, and None is unknown.

    `falls` are the days on which the losses fell for good, by a repair that no alert asked for.
    """
    weeks = weekly(days.measured)
    repairs = sorted({day // 7 + 1 for day in falls})
    rate = rate_of_rise(weekly(days.measured * _to_last_pressure(nights, days)), repairs)
    known = weeks[is_known(weeks)]
    background, uarl = _floors(nights)
    now = median(days.measured[is_known(days.measured)][-7:])
    held = (
        np.lib.stride_tricks.sliding_window_view(known, _HELD_WEEKS).mean(axis=1)
        if len(known) >= LEAST_WEEKS
        else None
    )
    found: dict[str, Any] = {
        "rate_of_rise": rate and rate.value,
        "rate_of_rise_low": rate and rate.low,
        "rate_of_rise_high": rate and rate.high,
        "seasons_removed": rate and rate.seasons_removed,
        "level_m3": now,
        # A search is unlikely to beat the lowest level that has been held, and cannot beat the UARL.
        "lowest_m3": None if held is None else max(float(held.min()), uarl or 0),
        "has_been_repaired": bool(repairs),
        **dict.fromkeys(("search_cost", "search_interval_years", "economic_level_m3")),
        **dict.fromkeys(("exit_level_m3", "exit_date", "lost_since_m3")),
    }
    if len(known) >= _HELD_WEEKS:
        start = max([0, *(7 * week for week in repairs if is_known(weeks[week:]).any())])
        since = (days.losses - days.bursts)[start:]
        exit_m3 = max(median(since[is_known(since)][:14]), uarl or 0)
        lost_m3 = max(float(np.nansum(since - exit_m3)), 0)
        found |= {
            "exit_level_m3": exit_m3,
            "exit_date": days.dates[start].isoformat(),
            "lost_since_m3": lost_m3,
        }
    if costs.search_per_km and dma.mains_km:
        found["search_cost"] = cost = costs.search_per_km * dma.mains_km
        if rate and rate.low > 0 and costs.water_per_m3:
            found["search_interval_years"] = years = search_interval_years(
                cost, costs.water_per_m3, rate.value
            )
            if background is not None:
                level = (
                    background
                    + float(np.nanmean(days.bursts))
                    + unreported_m3_per_day(rate.value, years)
                )
                found["economic_level_m3"] = max(level, uarl or 0)
    return found


def _to_last_pressure(nights: Sequence[Night], days: Days) -> Floats:
    """For each day, (P / P₀)^N1 from its mean pressure to that of the last nights; 1 if unknown.

    The account holds no step where only the valve was moved, so that must not bend the rate.
    """
    factors = np.ones(len(days.dates))
    pressures_m = {night.date: night.mean_pressure_m for night in nights if night.mean_pressure_m}
    if pressures_m:
        last_m = median(np.array(list(pressures_m.values())[-_LAST_NIGHTS:]))
        day_m = np.array([pressures_m.get(day.isoformat(), np.nan) for day in days.dates])
        is_supplied = day_m > NO_SUPPLY_M
        factors[is_supplied] = (max(last_m, NO_SUPPLY_M) / day_m[is_supplied]) ** nights[-1].n1
    return factors


def _floors(nights: Sequence[Night]) -> tuple[float | None, float | None]:
    """The background leakage and the UARL of the latest nights that have them."""
    background = [
        night.background_leakage_lps * (night.night_day_factor_h or 24) * 3.6
        for night in nights
        if night.background_leakage_lps is not None
    ]
    uarl = [night.uarl_m3 for night in nights if night.uarl_m3]
    return (
        median(np.array(background[-_LAST_NIGHTS:])) if background else None,
        median(np.array(uarl[-_LAST_NIGHTS:])) if uarl else None,
    )
