"""How much of the inflow is only the known leaks answering to pressure, and when there is no supply.

The tables are of days by slots, and their last row is the day being judged.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from analytics.signals.robust import is_known, last_known, median, medians, zeroed
from analytics.signals.supply import NO_SUPPLY_M, Stop, out_of_supply
from telemetry.clock import DAY, HOUR
from telemetry.readings import Flags, Floats, Span

_USUAL_DAYS = 14
_REFILL_HOURS = 2
# Longer than the dry hours of a daily rota, whose refilling is part of the day's shape.
_LONG_STOP_MS = 21 * HOUR


class LeakResponse(NamedTuple):
    """How a DMA's leakage follows its pressure: L = L₀ × (P / P₀)^N1.

    L₀ and P₀ are those of the quietest time of day, in the last fortnight.
    """

    leakage_lps: float
    night_pressure_m: float
    night_use_lps: float
    n1: float
    usual_m: Floats
    """The usual pressure in each slot of the day."""

    def extra_lps(self, pressure_m: Floats) -> Floats:
        """Leakage above what the usual pressure of each time of day gives.

        While the logger is silent or behind, its last difference from the usual is kept.
        """
        difference = pressure_m - self.usual_m
        difference = zeroed(last_known(difference.ravel())).reshape(difference.shape)
        actual = self._relative_leakage(self.usual_m + difference)
        return zeroed(self.leakage_lps * (actual - self._relative_leakage(self.usual_m)))

    def carried(self, night_flow_lps: float, from_m: float) -> float:
        """A night flow that was measured at another pressure, at the usual one."""
        leakage_lps = max(night_flow_lps - self.night_use_lps, 0)
        factor = float((self.night_pressure_m / from_m) ** self.n1)
        return night_flow_lps + leakage_lps * (factor - 1)

    def _relative_leakage(self, pressure_m: Floats) -> Floats:
        return np.asarray(np.maximum(pressure_m / self.night_pressure_m, 0) ** self.n1)


def leak_response(
    flow: Floats, pressure_m: Floats, night_use_lps: float, n1: float
) -> LeakResponse | None:
    """None if no time of day has both a flow and a pressure that shows supply."""
    recent = slice(-_USUAL_DAYS - 1, -1)
    usual_m = medians(pressure_m[recent])
    usual_lps = np.where(usual_m > NO_SUPPLY_M, medians(flow[recent]), np.nan)
    if not is_known(usual_lps).any():
        return None
    quietest = np.fmin(usual_lps, np.inf).argmin()
    leakage_lps = max(float(usual_lps[quietest]) - night_use_lps, 0)
    return LeakResponse(leakage_lps, float(usual_m[quietest]), night_use_lps, n1, usual_m)


def dry_or_refilling(flow: Floats, pressure_m: Floats) -> Flags:
    """Flags the slots with no supply, and the two hours of refilling after them."""
    peak_lps = median(np.fmax.reduce(flow[:-1], axis=1))
    return and_after(out_of_supply(flow, pressure_m, peak_lps), _REFILL_HOURS)


def and_after(flags: Flags, hours: int) -> Flags:
    """A table of flags by day and slot, with each also set for so many hours after it."""
    if not flags.any():
        return flags
    slots = hours * flags.shape[1] // 24 + 1
    recent_flags = np.convolve(flags.ravel(), np.ones(slots))[: flags.size]
    return recent_flags.reshape(flags.shape) > 0


def long_stops(stops: Iterable[Stop]) -> Iterator[Span]:
    """The stops of most of a day or more. Cisterns take a third as long again to fill."""
    for start_ms, end_ms, _ in stops:
        if end_ms - start_ms >= _LONG_STOP_MS:
            yield Span(start_ms, end_ms + min((end_ms - start_ms) // 3, DAY))
