"""A DMA's real losses for each day, with the days between its good nights filled in."""

from collections.abc import Sequence
from datetime import date, tzinfo
from typing import NamedTuple

import numpy as np

from analytics.nights.record import Night, dates, night_window
from analytics.signals.robust import is_known
from telemetry.clock import DAY
from telemetry.readings import Flags, Floats
from telemetry.site import Dma
from telemetry.units import M3_PER_LPS_DAY

# A doubtful night's own figure serves where no good night is nearer; nothing does beyond the second.
_NEAR_DAYS, _FARTHEST_DAYS = 7, 45
_BURST_ERROR = 0.2


class Leak(NamedTuple):
    """A burst that the detector has measured."""

    start_ms: int
    end_ms: int
    flow_lps: float


class Days(NamedTuple):
    """In m³, for each date from a DMA's first night to its last. NaN is unknown."""

    dates: list[date]
    losses: Floats
    low: Floats
    high: Floats
    bursts: Floats
    """The part of the losses that known bursts make up."""
    is_estimated: Flags
    measured: Floats
    """The losses less the bursts, on the days that have a figure of their own."""


def daily_losses(dma: Dma, zone: tzinfo, nights: Sequence[Night], leaks: Sequence[Leak]) -> Days:
    """A day with no good night lies on the line between the good nights around it.

    Bursts are taken out first, and then counted from their onset to their end. `nights` are in order.
    """
    days = dates(*(date.fromisoformat(nights[end].date) for end in (0, -1)))
    figures, is_good = np.full((3, len(days)), np.nan), np.zeros(len(days), bool)
    for night in nights:
        index = (date.fromisoformat(night.date) - days[0]).days
        figures[:, index] = np.array(_own_figures(night), float)
        is_good[index] = night.quality == "good" and night.cycle_supply_hours is None
    own, low, high = figures
    is_good &= is_known(own)
    ends = np.array([night_window(dma, day, zone)[1] for day in days])
    bursts, is_edge = np.zeros(len(days)), np.zeros(len(days), bool)
    for start_ms, end_ms, flow_lps in leaks:
        share = np.clip((np.minimum(ends, end_ms) - np.maximum(ends - DAY, start_ms)) / DAY, 0, 1)
        bursts += share * flow_lps * M3_PER_LPS_DAY
        is_edge |= (share > 0) & (share < 1)
    is_anchor = is_good & ~is_edge
    is_anchor |= is_known(own) & (_distance(is_anchor) > _NEAR_DAYS)
    if not is_anchor.any():
        return Days(days, own, low, high, bursts, ~is_good, own)
    at, all_days = np.flatnonzero(is_anchor), np.arange(len(days))
    base, below, above = (
        np.interp(all_days, at, v[at]) for v in (own - bursts, own - low, high - own)
    )
    # The step from one good night to the next may have come on any day between them.
    before = at[np.maximum(at.searchsorted(all_days, "right") - 1, 0)]
    after = at[np.minimum(at.searchsorted(all_days), len(at) - 1)]
    doubt = abs(base[after] - base[before]) / 2 + _BURST_ERROR * bursts * ~is_anchor
    losses = np.where(is_anchor, own, np.maximum(base, 0) + bursts)
    losses[_distance(is_anchor) > _FARTHEST_DAYS] = np.nan
    return Days(
        days,
        losses,
        np.maximum(losses - below - doubt, 0),
        losses + above + doubt,
        np.minimum(bursts, losses),
        ~is_good,
        np.where(is_anchor, np.maximum(base, 0), np.nan),
    )


def _own_figures(night: Night) -> tuple[float | None, float | None, float | None]:
    if night.cycle_supply_hours is not None:
        figures = night.cycle_losses_m3, night.cycle_losses_low_m3, night.cycle_losses_high_m3
    elif night.quality in ("good", "partial"):
        figures = night.real_losses_m3, night.real_losses_low_m3, night.real_losses_high_m3
    else:
        return None, None, None
    losses, low, high = figures
    return losses, losses if low is None else low, losses if high is None else high


def _distance(flags: Flags) -> Floats:
    """How many days lie between each day and the nearest that is flagged."""
    at, days = np.concatenate(([-np.inf], np.flatnonzero(flags), [np.inf])), np.arange(len(flags))
    after = at.searchsorted(days)
    distance: Floats = np.minimum(at[after] - days, days - at[after - 1])
    return distance
