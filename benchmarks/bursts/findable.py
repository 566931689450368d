"""Whether bursts as small as a DMA states that it can find are found in the time that it states.

At each onset, the eight weeks before are replayed for the stated sizes. Then a burst of each size
is planted there. An onset is left out if a burst alert follows it with nothing planted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from benchmarks.bursts.detector import DMA, Meter, detect, replay_meter
from benchmarks.bursts.inflows import Inflow
from benchmarks.bursts.outcomes import raised_after
from benchmarks.bursts.planting import IN_TIME_MS, draw_onsets
from benchmarks.bursts.scores import Share, share_of
from benchmarks.bursts.transforms import WARM_UP_MS
from benchmarks.bursts.trials import chance_for, for_each
from telemetry.clock import HOUR
from telemetry.readings import Series, Span

_PROMISED_MS = {"in_3_hours_lps": 3 * HOUR, "in_2_days_lps": 48 * HOUR}


@dataclass(frozen=True)
class Findable:
    """For both stated sizes, the share of such bursts that were found in time."""

    in_3_hours: Share | None
    in_2_days: Share | None


class _Check(NamedTuple):
    figure: str
    is_found: bool


def check_findable(inflows: Sequence[Inflow], seeds: Sequence[int], processes: int = 1) -> Findable:
    by_dma = for_each(partial(_checks_of, seeds=seeds), inflows, processes)
    checks = [check for own in by_dma for check in own]

    def found(figure: str) -> Share | None:
        return share_of([check.is_found for check in checks if check.figure == figure])

    return Findable(found("in_3_hours_lps"), found("in_2_days_lps"))


def _checks_of(inflow: Inflow, seeds: Sequence[int]) -> list[_Check]:
    unplanted = detect(Meter(inflow.readings, inflow.timezone))
    span = inflow.readings.span
    scored = Span(span.first_ms + WARM_UP_MS, span.last_ms)
    checks = []
    for seed in seeds:
        for onset_ms in draw_onsets(inflow, scored, chance_for(inflow, seed, "findable")):
            if not raised_after(unplanted, onset_ms, IN_TIME_MS):
                checks += _checks_at(inflow, onset_ms)
    return checks


def _checks_at(inflow: Inflow, onset_ms: int) -> list[_Check]:
    before = inflow.readings.between(onset_ms - WARM_UP_MS, onset_ms)
    stated = replay_meter(Meter(before, inflow.timezone)).progress[DMA].findable_json()
    times, values = inflow.readings.between(onset_ms - WARM_UP_MS, onset_ms + IN_TIME_MS)
    checks = []
    for figure, within_ms in _PROMISED_MS.items():
        if not stated[figure]:
            continue
        planted = Series(times, values + stated[figure] * (times >= onset_ms))
        alerts = detect(Meter(planted, inflow.timezone))
        told = raised_after(alerts, onset_ms, within_ms, ("burst", "sudden_flow"))
        checks.append(_Check(figure, bool(told)))
    return checks
