"""The life of a sudden flow: it ends by itself if the flow returns, or hands over to a burst."""

from collections.abc import Mapping
from dataclasses import replace

from alerts.detectors.burst.findings import RISE_KINDS, Findings
from alerts.evidence import fact, with_facts
from alerts.incident import Incident
from analytics.inflow.day import Day
from analytics.inflow.floods import (
    Flood,
    Jump,
    Readings,
    find_jumps,
    find_return,
    lasting,
    readings_of,
)
from telemetry.clock import HOUR


def follow(findings: Findings, day: Day) -> dict[str, Flood]:
    """Raise and end the day's sudden flows. Returns, by their ids, those that have lasted today."""
    given = findings.given
    readings = readings_of(given.signals.for_alerts(), day)
    floods: dict[str, Flood] = {}

    def follow_one(sudden: Incident) -> None:
        before_lps = sudden.normal_lps or 0
        halfway_lps = before_lps + (sudden.flow_lps or 0) / 2
        back = find_return(readings, sudden.onset_ms, halfway_lps, day)
        flood = lasting(day, sudden.onset_ms, before_lps, halfway_lps)
        if flood and not (back and back.last_ms <= flood.found_ms):
            if flood.found_ms > day.midnight_ms or not sudden.cleared_ms:
                floods[sudden.id] = flood
            # It may end no sooner, and until then a further jump is the same one.
            findings.put(sudden if sudden.ended_ms else replace(sudden, ended_ms=flood.found_ms))
        elif back and not sudden.ended_ms:
            cleared_ms = findings.known_at(back.last_ms)
            findings.put(replace(sudden, ended_ms=back.first_ms, cleared_ms=cleared_ms))

    for sudden in findings.own("sudden_flow"):
        if sudden.onset_ms < day.end_ms and sudden.until_ms > day.midnight_ms:
            follow_one(sudden)
    for jump in find_jumps(readings, day, max(day.midnight_ms, given.since_ms - HOUR)):
        sudden = _incident(findings, readings, jump)
        if _is_news(findings, sudden):
            findings.put(sudden)
            follow_one(sudden)
    return floods


def hand_over(findings: Findings, floods: Mapping[str, Flood]) -> None:
    """End each sudden flow that has lasted. It goes on as a burst, unless it only undid a fall."""
    for key, flood in floods.items():
        sudden = findings.by_id[key]
        if sudden.cleared_ms:
            continue
        bursts = [
            burst
            for burst in findings.own(*RISE_KINDS)
            if abs(burst.onset_ms - sudden.onset_ms) < HOUR
        ]
        if bursts:
            findings.put(replace(bursts[0], linked=key))
            sudden = replace(sudden, linked=bursts[0].id)
        evidence = with_facts(sudden.evidence, fact("stayed" if bursts else "returned"))
        cleared_ms = findings.known_at(flood.found_ms)
        findings.put(replace(sudden, evidence=evidence, cleared_ms=cleared_ms))


def _incident(findings: Findings, readings: Readings, jump: Jump) -> Incident:
    inflow_lps = float(readings.inflow[jump.first : jump.last + 1].mean())
    return Incident(
        kind="sudden_flow",
        dma=findings.dma,
        onset_ms=int(readings.starts[jump.first]),
        proved_ms=findings.known_at(int(readings.ends[jump.last])),
        evidence=[fact("jump", inflow_lps=inflow_lps, expected_lps=inflow_lps - jump.flow_lps)],
        flow_lps=jump.flow_lps,
        normal_lps=jump.before_lps,
    )


def _is_news(findings: Findings, sudden: Incident) -> bool:
    """Whether it is neither a known sudden flow going on, nor what a burst already tells of."""
    for other in findings.own("sudden_flow"):
        # One that has lasted stands out from the hours before it for a while yet.
        has_lasted = other.linked or not other.cleared_ms
        last_ms = other.until_ms + (2 * HOUR if has_lasted else 0)
        if other.onset_ms - HOUR <= sudden.onset_ms <= last_ms:
            return False
    return not any(
        abs(sudden.onset_ms - burst.onset_ms) < HOUR and burst.proved_ms < sudden.proved_ms
        for burst in findings.own(*RISE_KINDS)
    )
