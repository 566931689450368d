"""Tells open boundary valves from bursts, at once or when better evidence comes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from alerts.detectors.burst.findings import RISE_KINDS, Findings
from alerts.evidence import fact, with_facts
from alerts.incident import Incident
from analytics.inflow import transfers
from analytics.inflow.account import Step, are_alike
from analytics.inflow.day import Day
from telemetry.clock import DAY, HOUR
from telemetry.site import Dma, Site

LOOKED_AT_MS = 3 * DAY
"""For so long after a burst's alert, its neighbours' readings can show that it is a valve."""

_SMALL_SITE = 12


class _NextDoor(NamedTuple):
    """A neighbour on the same day."""

    name: str
    day: Day
    known: list[Incident]


def neighbours_of(site: Site, dma: Dma) -> list[str]:
    """The DMAs that may share a boundary valve with this one.

    Either side may declare the other. In a small site that declares none, all are neighbours.
    """
    if len(site.dmas) <= _SMALL_SITE and all(other.neighbours is None for other in site.dmas):
        return [other.id for other in site.dmas if other is not dma]
    declared = [other.id for other in site.dmas if dma.id in (other.neighbours or ())]
    return list(dict.fromkeys([*(dma.neighbours or ()), *declared]))


def as_valve(findings: Findings, day: Day, burst: Incident, end_ms: int) -> Incident | None:
    """The burst as an open boundary valve, if a neighbour has lost what this DMA has gained."""
    for other in _next_door(findings, day):
        fall_lps = transfers.mirrored_lps(day, other.day, burst.onset_ms, end_ms)
        if fall_lps and not _is_a_repair(other, burst.onset_ms, end_ms, fall_lps):
            return _as_valve_to(burst, other.name, fall_lps)
    return None


def is_a_valve_closing(findings: Findings, day: Day, rise: Step) -> bool:
    """Whether a rise is only the water coming back that a neighbour has drawn through a valve."""
    drawing = {
        valve.dma
        for valve in findings.by_id.values()
        if valve.subject == findings.dma and valve.onset_ms < rise.onset_ms < valve.until_ms + DAY
    }
    return bool(drawing) and any(
        transfers.has_fallen_by_half(day, other.day, rise.onset_ms, rise.entered_ms)
        for other in _next_door(findings, day)
        if other.name in drawing
    )


def in_place_of(burst: Incident, valve: Incident) -> Incident:
    """A valve that was first told as this burst. It keeps that id."""
    return replace(valve, evidence=with_facts(valve.evidence, fact("corrected")), first_id=burst.id)


def join_slow_transfers(findings: Findings, day: Day) -> None:
    """Make the recent alerts one valve with its present flow, if they are one growing transfer."""
    midnight_ms = day.midnight_ms
    recent = [
        incident
        for incident in findings.running(*RISE_KINDS)
        if midnight_ms - transfers.LONGEST_MS < incident.onset_ms
        and incident.proved_ms < midnight_ms
    ]
    if not recent or findings.given.since_ms > midnight_ms:
        return
    first, *later = sorted(recent, key=lambda incident: incident.onset_ms)
    if any(part.proved_ms - part.onset_ms < day.tuning.plain_hours * HOUR for part in later):
        return  # that one came at once, and so is a burst
    for other in _next_door(findings, day):
        if first.subject not in (None, other.name):
            continue
        is_open = any(part.subject == other.name for part in later)
        if flow_lps := transfers.grown_lps(day, other.day, first.onset_ms, is_open=is_open):
            if first.kind == "burst":
                first = in_place_of(first, _as_valve_to(first, other.name, flow_lps))
            findings.put(replace(first, flow_lps=flow_lps, measured_ms=midnight_ms))
            for part in later:
                findings.withdraw(part, "valve_explains", midnight_ms)
            return


def is_known_to_be_open(findings: Findings, neighbour: str | None, time_ms: int) -> bool:
    """Whether a valve to this neighbour was open at a time, or until a day before it."""
    return any(
        neighbour in (valve.dma, valve.subject) and valve.onset_ms < time_ms < valve.until_ms + DAY
        for valve in findings.by_id.values()
    )


def feeds_a_neighbour(findings: Findings, onset_ms: int) -> bool:
    """Whether a neighbour's alert of a valve to this DMA explains a fall at this time."""
    return any(
        valve.subject == findings.dma
        and valve.onset_ms - LOOKED_AT_MS < onset_ms < min(valve.until_ms, valve.measured_ms or 0)
        for valve in findings.by_id.values()
    )


def is_mirrored(findings: Findings, day: Day, fall: Step) -> bool:
    """Whether a neighbour has gained what this DMA has lost. The neighbour's alert tells of that."""
    return any(
        transfers.mirrored_lps(day, other.day, fall.onset_ms, fall.entered_ms)
        or transfers.grown_lps(other.day, day, fall.onset_ms)
        for other in _next_door(findings, day)
    )


def _next_door(findings: Findings, day: Day) -> Iterator[_NextDoor]:
    for context, known in findings.given.neighbours():
        if other := context.day(context.history.row(day.midnight_ms)):
            yield _NextDoor(context.dma.id, other, known)


def _is_a_repair(other: _NextDoor, onset_ms: int, end_ms: int, fall_lps: float) -> bool:
    """Whether a neighbour's fall is as large as its open burst, or reaches an earlier level."""
    for burst in other.known:
        was_running = burst.onset_ms < onset_ms - DAY < burst.until_ms
        if burst.kind == "burst" and was_running:
            if are_alike(burst.flow_lps or 0, fall_lps, other.day.tuning):
                return True
    return transfers.is_an_old_level(other.day, onset_ms, end_ms, fall_lps)


def _as_valve_to(burst: Incident, neighbour: str, fall_lps: float) -> Incident:
    fell = fact("neighbour_fell", neighbour=neighbour, flow_lps=fall_lps)
    evidence = with_facts(burst.evidence, fell)
    return replace(burst, kind="boundary_valve", subject=neighbour, evidence=evidence)
