"""The life of a sudden flow: it ends by itself if the flow returns, or hands over to a burst."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from alerts.detectors.burst.day import Day
from alerts.detectors.burst.rise import Rise
from alerts.detectors.burst.sudden import find_jumps, find_return, readings_of
from alerts.evidence import fact, with_facts
from alerts.incident import Incident
from analytics.signals.dma_series import DmaSeries
from telemetry.clock import HOUR

# Flushing and most fires are over within the hour.
_LASTING_MS, _LEAST_SLOTS = HOUR, 3


def follow(
    signals: DmaSeries,
    day: Day,
    caution: float,
    known: Sequence[Incident],
    bursts: Sequence[Incident],
) -> list[Incident]:
    """The `known` sudden flow that still runs, and this day's new ones, each with its end if it has one."""
    readings = readings_of(signals, day)
    midnight_ms = int(day.starts[day.first_slot])

    def followed(sudden: Incident) -> Incident:
        back = find_return(readings, sudden.onset_ms, sudden.normal_lps or 0, sudden.flow_lps or 0)
        if back is None:
            return sudden
        cleared_ms = signals.known_at(int(readings.ends[back + 1]))
        return replace(sudden, ended_ms=int(readings.starts[back]), cleared_ms=cleared_ms)

    found = [
        followed(i) for i in known if not i.ended_ms and i.onset_ms < day.end_ms(len(day.starts))
    ]
    for jump in find_jumps(readings, day, caution):
        onset_ms, end_ms = int(readings.starts[jump.first]), int(readings.ends[jump.first + 1])
        others = {i.id: i for i in (*known, *found)}.values()
        if end_ms <= midnight_ms or any(
            i.onset_ms - HOUR <= onset_ms <= i.until_ms for i in others
        ):
            continue
        # What an open burst already tells of is no news. Its flow is in what was expected.
        if any(abs(onset_ms - i.onset_ms) < HOUR and i.proved_ms < end_ms for i in bursts):
            continue
        inflow = float(readings.inflow[jump.first : jump.first + 2].mean())
        evidence = [fact("jump", inflow_lps=inflow, expected_lps=inflow - jump.flow_lps)]
        sudden = Incident(
            "sudden_flow", signals.dma.id, onset_ms, signals.known_at(end_ms), evidence
        )
        found.append(followed(replace(sudden, flow_lps=jump.flow_lps, normal_lps=jump.before_lps)))
    return found


def as_of(sudden: Sequence[Incident], time_ms: int | None) -> Iterator[Incident]:
    """What was known of these at a time, at which a burst changes what is expected; or all."""
    for incident in sudden:
        if time_ms is None or (incident.cleared_ms or 0) <= time_ms >= incident.proved_ms:
            yield incident
        elif incident.proved_ms <= time_ms:
            yield replace(incident, ended_ms=None, cleared_ms=None)


def is_too_early(day: Day, sudden: Sequence[Incident], rise: Rise) -> bool:
    """The rise holds a sudden flow that has not yet stayed, and may be flushing."""
    start_ms, end_ms = day.starts[rise.onset], day.end_ms(rise.end)
    stays_ms = max(_LASTING_MS, _LEAST_SLOTS * day.slot_ms) - day.slot_ms // 2
    return any(
        start_ms - HOUR <= i.onset_ms < end_ms < i.onset_ms + stays_ms and i.proved_ms <= end_ms
        for i in sudden
    )


def lasting(day: Day, sudden: Sequence[Incident], after: int) -> Iterator[Rise]:
    """The sudden flows that have stayed for an hour and three slots, as rises that end after `after`."""
    for incident in sudden:
        onset = day.slot_at(incident.onset_ms - day.slot_ms // 2)
        end = onset + max(_LASTING_MS // day.slot_ms, _LEAST_SLOTS)
        # A gap, or a slot still to come, puts the judgement off.
        end = next(
            (
                e
                for e in range(max(end, after + 1, day.first_slot + 1), len(day.level) + 1)
                if day.weight[e - 1]
            ),
            0,
        )
        if end and incident.until_ms >= day.end_ms(end):
            normal = day.level_before(onset)
            flow = day.mean(day.level, onset, end) - normal
            if flow > 0:
                yield Rise(onset, end, normal, flow)


def handed_over(sudden: Incident, burst: Incident) -> Incident:
    """The sudden flow, ended by the alert that takes its place."""
    evidence, end_ms = with_facts(sudden.evidence, fact("stayed")), burst.proved_ms
    return replace(sudden, evidence=evidence, linked=burst.id, ended_ms=end_ms, cleared_ms=end_ms)


def returned(sudden: Incident, end_ms: int) -> Incident:
    """The sudden flow, ended as it has only undone a fall."""
    evidence = with_facts(sudden.evidence, fact("returned"))
    return replace(sudden, evidence=evidence, ended_ms=end_ms, cleared_ms=end_ms)
