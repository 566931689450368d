"""Flow from what does not measure flow: a meter's total or pulses, and a tank's level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.signals.step_function import UNKNOWN, StepFunction, between_readings
from telemetry.clock import SECOND
from telemetry.readings import Flags, Floats, Series
from telemetry.site import Channel

_RATES_SEEN, _JUMP_FACTOR = 50, 10


def flow_from_totals(series: Series, channel: Channel) -> StepFunction:
    """The flow in L/s between the readings of a total or pulse counter in m³.

    Q = ΔV / Δt. A rollover is undone; across a reset or a new meter the flow is unknown.
    """
    times, values = series
    if len(times) < 2:
        return UNKNOWN
    volume_m3 = values[1:] if channel.pulses else np.diff(values)
    if (limit := channel.rollover_m3) and not channel.pulses:
        volume_m3 = np.where(
            abs(volume_m3) > 0.9 * limit, volume_m3 - np.sign(volume_m3) * limit, volume_m3
        )
    flow_lps = 1000 * volume_m3 / (np.diff(times) / SECOND)
    if not channel.bidirectional:
        flow_lps[flow_lps < 0] = np.nan
    flow_lps[_jumps(abs(flow_lps))] = np.nan
    return between_readings(times, flow_lps, channel.max_gap)


def tank_filling(levels: Series, area_m2: float, max_gap_ms: int | None) -> StepFunction:
    """The flow into a tank in L/s, from its levels in m; negative while it empties.

    Q = area × Δlevel / Δt.
    """
    if len(levels.times) < 2:
        return UNKNOWN
    flow_lps = 1000 * area_m2 * np.diff(levels.values) / (np.diff(levels.times) / SECOND)
    return between_readings(levels.times, flow_lps, max_gap_ms)


def _jumps(rates: Floats) -> Flags:
    """Ten times the second highest of the last fifty rates that were not nil."""
    jumps = np.zeros(len(rates), bool)
    moving = np.flatnonzero(rates > 0)
    if len(moving) > 2:
        seen = rates[moving]
        suspects = np.flatnonzero(seen[2:] > _JUMP_FACTOR * np.minimum(seen[1:-1], seen[:-2])) + 2
        earlier = sliding_window_view(np.append(np.zeros(_RATES_SEEN), seen), _RATES_SEEN)[suspects]
        jumps[moving[suspects]] = seen[suspects] > _JUMP_FACTOR * np.sort(earlier)[:, -2]
    return jumps
