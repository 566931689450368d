"""A DMA's incidents that come from its inflow, as the detector revises them."""

from dataclasses import replace

from alerts.detectors.inputs import DetectorInput
from alerts.evidence import fact, with_facts
from alerts.incident import Incident
from analytics.inflow.account import Step
from telemetry.clock import DAY

RISE_KINDS = ("burst", "boundary_valve")
KINDS = (*RISE_KINDS, "sudden_flow", "flow_drop")


class Findings:
    """The known incidents and the new ones. They include the valves that name the DMA as neighbour."""

    def __init__(self, given: DetectorInput) -> None:
        self.given = given
        self.dma = given.context.dma.id
        self.by_id = {incident.id: incident for incident in given.known if incident.kind in KINDS}

    def own(self, *kinds: str) -> list[Incident]:
        return [each for each in self.by_id.values() if each.dma == self.dma and each.kind in kinds]

    def running(self, *kinds: str) -> list[Incident]:
        return [incident for incident in self.own(*kinds) if not incident.ended_ms]

    def put(self, incident: Incident) -> None:
        self.by_id[incident.id] = incident

    def of_step(self, step: Step) -> Incident | None:
        """The incident that tells of a step.

        Late readings can move an onset, so one that is within a day and has no step will serve.
        """
        alike = self.own(*RISE_KINDS) if step.is_rise else self.own("flow_drop")
        near = [
            incident
            for incident in alike
            if incident.onset_ms == step.onset_ms
            or (
                abs(incident.onset_ms - step.onset_ms) < DAY
                and incident.onset_ms not in self.given.account
                and incident.until_ms > step.onset_ms
            )
        ]
        return min(near, key=lambda incident: abs(incident.onset_ms - step.onset_ms), default=None)

    def known_at(self, time_ms: int) -> int:
        """When the reading came that completed the inflow up to this time."""
        return self.given.signals.for_alerts().known_at(time_ms)

    def end(self, incident: Incident, reason: str, ended_ms: int, seen_at_ms: int) -> None:
        """End an incident for a reason of `alerts.evidence`, which the readings up to a time show."""
        evidence = with_facts(incident.evidence, fact(reason))
        cleared_ms = self.known_at(seen_at_ms)
        self.put(replace(incident, evidence=evidence, ended_ms=ended_ms, cleared_ms=cleared_ms))

    def withdraw(self, burst: Incident, reason: str, time_ms: int) -> None:
        """End a burst as one that never was, so that it has no flow and no volume."""
        self.end(replace(burst, flow_lps=None, is_confirmed=False), reason, time_ms, time_ms)
