"""An alert: an incident, and what people have done about it."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from alerts.evidence import fact, in_english
from alerts.incident import Incident
from telemetry.clock import iso, readable
from telemetry.site import Site
from telemetry.site.notify import Kind, Severity
from telemetry.units import M3_PER_LPS_DAY

Status = Literal["open", "acknowledged", "resolved"]
Outcome = Literal["leak_found", "legitimate_use", "meter_fault", "other"]

ACTIVE: tuple[Status, ...] = ("open", "acknowledged")


class Nature(NamedTuple):
    """How severe a kind of alert is, and the template of its headline."""

    severity: Severity
    headline: str


NATURES: dict[Kind, Nature] = {
    "burst": Nature("critical", "Burst in {dma}"),
    "no_supply": Nature("critical", "No supply in {dma}"),
    "boundary_valve": Nature("major", "Open boundary valve between {dma} and {subject}"),
    "sudden_flow": Nature("major", "Sudden flow in {dma}"),
    "low_pressure": Nature("major", "Low pressure in {dma}"),
    "high_pressure": Nature("major", "High pressure in {dma}"),
    "reverse_flow": Nature("major", "Reverse flow in {dma}"),
    "gateway_down": Nature("major", "No readings through {subject}"),
    "broker_down": Nature("major", "The MQTT broker cannot be reached"),
    "store_down": Nature("major", "Readings are not reaching the store"),
    "data_damaged": Nature("critical", "A damaged file was kept as {subject}"),
    "analysis_down": Nature("critical", "The analysis is failing: {subject}"),
    "delivery_failing": Nature("major", "Alerts are not reaching {subject}"),
    "broker_forgot": Nature("major", "The broker has lost its queue"),
    "clock_behind": Nature("critical", "This machine's clock has gone back"),
    "clock_ahead": Nature("critical", "This machine's clock has leapt ahead"),
    "clock_wrong": Nature("major", "The clock of {subject} is wrong"),
    "rising_leakage": Nature("minor", "Rising leakage in {dma}"),
    "flow_drop": Nature("minor", "The inflow of {dma} has fallen"),
    "meter_fault": Nature("minor", "Meter fault at {subject}"),
    "on_off_inflow": Nature("minor", "The inflow of {dma} is on or off"),
    "device_silent": Nature("minor", "No readings from {subject}"),
}


@dataclass(frozen=True, slots=True)
class Alert:
    """An incident, with when it was raised and how it was acknowledged and resolved."""

    id: str
    incident: Incident
    raised_ms: int
    news: bool
    """False for what was found in old history, of which nobody is told."""
    acknowledged_ms: int | None = None
    acknowledged_by: str | None = None
    resolved_ms: int | None = None
    resolved_by: str | None = None
    """None when the readings resolved it."""
    outcome: Outcome | None = None
    note: str | None = None

    @property
    def status(self) -> Status:
        return (
            "resolved" if self.resolved_ms else "acknowledged" if self.acknowledged_ms else "open"
        )

    @property
    def severity(self) -> Severity:
        return NATURES[self.incident.kind].severity

    @property
    def headline(self) -> str:
        incident = self.incident
        return NATURES[incident.kind].headline.format(dma=incident.dma, subject=incident.subject)

    @property
    def volume_m3(self) -> float | None:
        """The water that the incident's flow added up to; None until the alert is resolved."""
        return self.incident.volume_m3(self.resolved_ms) if self.resolved_ms else None

    @property
    def is_past_gap(self) -> bool:
        """A gap that was found in history. Charts mark these, and lists only count them."""
        incident = self.incident
        return incident.kind == "device_silent" and not self.news and bool(incident.ended_ms)

    def cost_per_day(self, site: Site) -> float | None:
        flow, price = self.incident.flow_lps, site.costs.water_per_m3
        if flow is None or price is None or self.incident.kind in ("boundary_valve", "flow_drop"):
            return None
        return flow * M3_PER_LPS_DAY * price

    def summary(self, site: Site) -> str:
        """The alert in a few sentences: where, since when, how much, the cost and the evidence."""
        incident = self.incident
        text = f"{self.headline} since {readable(incident.onset_ms, site.zone)}"
        if (flow := incident.flow_lps) is not None:
            text += f": about {flow:.1f} L/s, or {flow * M3_PER_LPS_DAY:,.0f} m3 a day"
        if (cost := self.cost_per_day(site)) is not None:
            text += f", costing {f'{cost:,.0f} {site.costs.currency}'.strip()} a day"
        text += f". {in_english(incident.evidence)}"
        if incident.ended_ms and not (incident.kind == "sudden_flow" and incident.linked):
            text += f" It ended at {readable(incident.ended_ms, site.zone)}."
        if self.volume_m3 is not None and incident.kind == "burst":
            text += f" About {self.volume_m3:,.0f} m3 were lost."
        return text

    def to_json(self, site: Site) -> dict[str, Any]:
        def time(time_ms: int | None) -> str | None:
            return iso(time_ms, site.zone) if time_ms else None

        def rounded(value: float | None) -> float | None:
            return None if value is None else round(value, 2)

        incident = self.incident
        return {
            "id": self.id,
            "dma": incident.dma,
            "kind": incident.kind,
            "subject": incident.subject,
            "severity": self.severity,
            "status": self.status,
            "raised_at": time(self.raised_ms),
            "onset": time(incident.onset_ms),
            "flow_lps": rounded(incident.flow_lps),
            "m3_per_day": rounded(incident.flow_lps and incident.flow_lps * M3_PER_LPS_DAY),
            "cost_per_day": rounded(self.cost_per_day(site)),
            "acknowledged_at": time(self.acknowledged_ms),
            "acknowledged_by": self.acknowledged_by,
            "ended_at": time(incident.ended_ms),
            "resolved_at": time(self.resolved_ms),
            "resolved_by": self.resolved_by,
            "outcome": self.outcome,
            "note": self.note,
            "volume_m3": rounded(self.volume_m3),
            "linked": incident.linked,
            "corrected": not isinstance(incident.evidence, str)
            and fact("corrected") in incident.evidence,
            "evidence": [] if isinstance(incident.evidence, str) else incident.evidence,
            "title": self.headline,
            "summary": self.summary(site),
        }
