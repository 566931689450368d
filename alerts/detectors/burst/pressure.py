"""How much of the inflow is only the known leaks answering to pressure."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from alerts.history import and_after
from analytics.signals.robust import is_known, median, medians, zeroed
from analytics.signals.supply import NO_SUPPLY_M, Stop, out_of_supply
from telemetry.clock import DAY, HOUR
from telemetry.readings import Flags, Floats, Span

_REFILL_HOURS = 2
# A smaller effect of pressure, as a share of the inflow, is lost in a day's noise.
_TESTABLE_SHARE = 0.03
# Longer than the dry hours of a daily rota, whose refilling is part of the day's shape.
_LONG_STOP_MS = 21 * HOUR


class LeakResponse(NamedTuple):
    """How a DMA's existing leakage follows its pressure.

    L = L₀ × (P / P₀)^N1, with L₀ and P₀ from the quietest time of day.
    """

    leakage_lps: float
    night_pressure_m: float
    n1: float
    usual_m: Floats

    def extra_lps(self, pressure_m: Floats) -> Floats:
        """Leakage above what the usual pressure of each time of day gives.

        While the logger is silent or behind, its last difference from the usual is kept.
        """
        difference = (pressure_m - self.usual_m).ravel()
        if not (known := is_known(difference)).all():
            difference = zeroed(
                difference[np.maximum.accumulate(np.arange(difference.size) * known)]
            )
        filled = self.usual_m + difference.reshape(pressure_m.shape)
        actual, usual = (
            np.maximum(p / self.night_pressure_m, 0) ** self.n1 for p in (filled, self.usual_m)
        )
        return zeroed(self.leakage_lps * (actual - usual))


def leak_response(
    flow: Floats, pressure_m: Floats, night_use_lps: float, n1: float
) -> LeakResponse | None:
    """Learn a DMA's leak response from tables of days by time of day.

    None if no time of day has both a known flow and a pressure that shows supply.
    """
    usual_flow, usual_m = medians(flow), medians(pressure_m)
    candidates = np.where(usual_m > NO_SUPPLY_M, usual_flow, np.nan)
    if np.isnan(candidates).all():
        return None
    quietest = int(np.fmin(candidates, np.inf).argmin())
    leakage = max(float(usual_flow[quietest]) - night_use_lps, 0)
    return LeakResponse(leakage, float(usual_m[quietest]), n1, usual_m)


def believed_share(flow: Floats, effect: Floats) -> float:
    """How much of a higher pressure's effect to believe today, by whether the flow followed it yesterday.

    An only logger that creeps up has no fellow to contradict it, and would excuse any burst. The
    tables end with yesterday.
    """
    usual = medians(flow)
    quiet = usual <= median(usual)

    def yesterdays_rise(table: Floats) -> float:
        days = table[:, quiet] - medians(table[:, quiet])
        return median(days[-1]) - median(days[:-1])

    if (claimed := yesterdays_rise(effect)) > _TESTABLE_SHARE * median(flow):
        if (seen := yesterdays_rise(flow)) < claimed / 2:
            return max(seen / claimed, 0.0)
    return 1.0


def dry_or_refilling(flow: Floats, pressure_m: Floats) -> Flags:
    """Flags the slots with no supply, and the two hours of refilling after them.

    The last row is the day being judged, and has no say in what counts as no flow.
    """
    dry = out_of_supply(flow, pressure_m, median(np.fmax.reduce(flow[:-1], axis=1)))
    return and_after(dry, _REFILL_HOURS)


def long_stops(stops: Iterable[Stop]) -> Iterator[Span]:
    """The stops of most of a day or more. Cisterns take a third as long again to fill."""
    for start_ms, end_ms, _ in stops:
        if end_ms - start_ms >= _LONG_STOP_MS:
            yield Span(start_ms, end_ms + min((end_ms - start_ms) // 3, DAY))
