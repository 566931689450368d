"""What an operator can do about alerts, by page, API or command."""

from alerts.alert import Alert, Outcome
from alerts.silences import Silence, SilenceStore, find_kind
from alerts.store import AlertStore
from nightflow.operations.audit import AuditLog
from telemetry.clock import parse_time
from telemetry.database import Database
from telemetry.site import Site
from telemetry.units import parse_duration


class AlertActions:
    """Acts on alerts and silences in one person's name, and notes each act in the audit log."""

    def __init__(self, site: Site, state: Database, who: str, now: int) -> None:
        self._site = site
        self._state = state
        self._who = who
        self._now = now

    def acknowledge(self, key: str, note: str) -> Alert:
        alert = AlertStore(self._state).acknowledge(key, self._who, note, self._now)
        self._record(f"acknowledged alert {key}")
        return alert

    def resolve(self, key: str, outcome: Outcome, note: str) -> Alert:
        alert = AlertStore(self._state).resolve(key, self._who, outcome, note, self._now)
        self._record(f"resolved alert {key} as {outcome}")
        return alert

    def reopen(self, key: str, note: str) -> Alert:
        alert = AlertStore(self._state).reopen(key, self._who, note, self._now)
        self._record(f"reopened alert {key}")
        return alert

    def add_note(self, key: str, note: str) -> Alert:
        alert = AlertStore(self._state).add_note(key, self._who, note, self._now)
        self._record(f"noted on alert {key}")
        return alert

    def silence(
        self, dma: str | None, kind: str | None, start: str | None, duration: str, note: str
    ) -> tuple[int, Silence]:
        start_ms = parse_time(start, self._site.zone) if start else self._now
        period = start_ms, start_ms + parse_duration(duration)
        silence = Silence(
            self._site.dma(dma).id if dma else None, find_kind(kind), *period, self._who, note
        )
        key = SilenceStore(self._state).add(silence)
        self._record(f"added silence {key} for {dma or 'every DMA'}")
        return key, silence

    def end_silence(self, key: int) -> None:
        SilenceStore(self._state).end(key, self._now)
        self._record(f"ended silence {key}")

    def _record(self, what: str) -> None:
        AuditLog(self._state).add(self._now, self._who, what)
