"""The alert of a large and lasting fall of the inflow that no repair explains."""

from dataclasses import replace

from alerts.detectors.burst import valves
from alerts.detectors.burst.findings import Findings
from alerts.evidence import fact, with_facts
from alerts.incident import Incident
from analytics.inflow.account import Step
from analytics.inflow.day import Day
from analytics.inflow.pairing import is_repaired
from telemetry.clock import DAY
from telemetry.readings import Span

# A repair's date may be that of the job's start or of its paperwork.
_REPAIR_SLACK_MS = 2 * DAY


def read(findings: Findings, day: Day, fall: Step) -> None:
    """Raise or end the alert of a fall, as a new entry of the account has it."""
    drop = findings.of_step(fall)
    if drop is None:
        if _is_worth_telling(findings, day, fall):
            days = round((fall.entered_ms - fall.onset_ms) / DAY)
            numbers = {"flow_lps": fall.new_lps, "normal_lps": fall.normal_lps}
            incident = Incident(
                kind="flow_drop",
                dma=findings.dma,
                onset_ms=fall.onset_ms,
                proved_ms=findings.known_at(fall.entered_ms),
                evidence=[fact("drop", days=days, **numbers)],
                flow_lps=fall.new_lps,
                normal_lps=fall.normal_lps,
            )
            findings.put(incident)
    elif fall.undone_ms and not drop.ended_ms:
        findings.end(drop, "returned", fall.undone_ms, fall.entered_ms)


def end_explained(findings: Findings, day: Day) -> None:
    """End the drops that a neighbour's valve explains, or that have become normal."""
    midnight_ms = day.midnight_ms
    for drop in findings.running("flow_drop"):
        if drop.proved_ms > midnight_ms:
            continue
        if valves.feeds_a_neighbour(findings, drop.onset_ms):
            findings.end(drop, "valve_explains", midnight_ms, midnight_ms)
        elif midnight_ms > drop.onset_ms + day.tuning.memory_days * DAY:
            findings.end(drop, "drop_settled", midnight_ms, midnight_ms)


def around(repair_day: Span) -> Span:
    """The period in which a fall is that of a repair on this day."""
    return Span(repair_day.first_ms - _REPAIR_SLACK_MS, repair_day.last_ms + _REPAIR_SLACK_MS)


def as_repaired(drop: Incident, now: int) -> Incident:
    """A drop, ended by a repair that has been recorded since. It leaves no level to return to."""
    evidence = with_facts(drop.evidence, fact("repair_explains"))
    return replace(drop, evidence=evidence, normal_lps=None, ended_ms=now, cleared_ms=now)


def repair_periods(findings: Findings) -> list[Span]:
    """When a fall would be a repair: around a recorded one, or where a person has said so."""
    recorded = [around(day) for day in findings.given.repair_days]
    # Such a drop has no level to return to.
    called_so = [
        Span(drop.onset_ms - DAY, drop.onset_ms + DAY)
        for drop in findings.own("flow_drop")
        if drop.normal_lps is None
    ]
    return recorded + called_so


def _is_worth_telling(findings: Findings, day: Day, fall: Step) -> bool:
    return (
        fall.is_firm
        and fall.is_in_force
        and fall.new_lps > day.tuning.drop_share * fall.mean_lps
        and not is_repaired(fall.onset_ms, repair_periods(findings))
        and not valves.feeds_a_neighbour(findings, fall.onset_ms)
        and not valves.is_mirrored(findings, day, fall)
    )
