"""A burst's flow and volume, as more of it is seen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alerts.detectors.burst.day import FIRM_AFTER_MS, Day
from alerts.detectors.burst.repair import fell_at
from alerts.detectors.burst.rise import VISITORS_GROWTH, beyond_demand_lps, least_flow_lps
from alerts.incident import Incident
from analytics.signals.robust import is_known

# Withdrawing a real burst costs more than keeping a false one, so little of it may be left.
_LEFT_SHARE = 0.3
_GONE_SHARE = 0.25


def measured(day: Day, burst: Incident, end: int, others: Sequence[Incident]) -> Incident:
    """With its mean flow up to slot `end`, or until it stopped, was firm or another began."""
    stopped = fell_at(day, burst.normal_lps or 0, burst, end)
    if day.mean(day.excess_with(burst), stopped, end) < _GONE_SHARE * (burst.flow_lps or 0):
        end_ms = max(int(day.starts[stopped]), burst.proved_ms)
    else:
        end_ms = day.end_ms(end)
    later = [other.onset_ms for other in others if other.onset_ms > burst.onset_ms]
    end_ms = min(end_ms, burst.onset_ms + FIRM_AFTER_MS, *later)
    flow = day.mean(day.excess_with(burst), day.slot_at(burst.onset_ms), day.slot_at(end_ms))
    return replace(
        burst, flow_lps=flow if flow > 0 else burst.flow_lps, measured_ms=day.end_ms(end)
    )


def counted(day: Day, burst: Incident, end: int) -> Incident:
    """With the time that had no readings counted up to slot `end`, or back to it."""
    end_ms = day.end_ms(end)
    # A burst stored in format 1 is taken as seen so far.
    seen_ms = burst.seen_ms or end_ms
    first, last = sorted((day.slot_at(seen_ms), end))
    read_ms = int(is_known(day.inflow[first:last]).sum()) * day.slot_ms
    gaps_ms = max(abs(end_ms - seen_ms) - read_ms, 0) * (1 if end_ms > seen_ms else -1)
    return replace(burst, seen_ms=end_ms, unseen_ms=max(burst.unseen_ms + gaps_ms, 0))


def was_demand(day: Day, burst: Incident) -> bool:
    """Over most of yesterday it came and went with customers' use, and left no step."""
    end, excess = day.first_slot, day.excess_with(burst)
    start = max(day.slot_at(burst.onset_ms), end - 24 * day.per_hour)
    if burst.kind != "burst" or np.count_nonzero(day.weight[start:end]) < 20 * day.per_hour:
        return False
    flow = day.mean(excess, start, end)
    is_still_high = day.mean(excess, end - 6 * day.per_hour, end) > flow / 2 > 0
    least = min(_LEFT_SHARE * flow, least_flow_lps(day, 48.0))
    return (
        is_still_high and beyond_demand_lps(day, excess, start, end, growth=VISITORS_GROWTH) < least
    )
