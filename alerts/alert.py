"""An alert: one incident, from its first evidence to its end."""

import hashlib
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal

from telemetry.clock import iso

Status = Literal["open", "resolved"]


@dataclass(frozen=True)
class Alert:
    kind: str
    dma: str
    onset_ms: int
    raised_ms: int
    evidence: str
    flow_lps: float | None = None
    ended_ms: int | None = None

    @property
    def id(self) -> str:
        """Finding the same incident again gives the same id."""
        return hashlib.sha256(f"{self.kind}\n{self.dma}\n{self.onset_ms}".encode()).hexdigest()[:10]

    @property
    def status(self) -> Status:
        return "resolved" if self.ended_ms else "open"

    def to_json(self, zone: tzinfo) -> dict[str, Any]:
        return {
            "id": self.id,
            "dma": self.dma,
            "kind": self.kind,
            "status": self.status,
            "raised_at": iso(self.raised_ms, zone),
            "onset": iso(self.onset_ms, zone),
            "flow_lps": None if self.flow_lps is None else round(self.flow_lps, 2),
            "resolved_at": iso(self.ended_ms, zone) if self.ended_ms else None,
            "evidence": self.evidence,
        }
