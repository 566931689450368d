"""The stored alerts."""

from dataclasses import asdict

from pydantic_core import from_json, to_json

from alerts.alert import Alert
from alerts.outbox import Outbox
from telemetry.clock import DAY
from telemetry.database import Database
from telemetry.site import Site

_NEWS_MS = 2 * DAY


class Ledger:
    def __init__(self, site: Site, state: Database) -> None:
        self._site = site
        self._state = state
        self._outbox = Outbox(state)

    def record(self, alert: Alert, now: int) -> None:
        """Store the alert and, unless it is old history, queue it for every receiver."""
        with self._state.transaction():
            before = self._state.value("SELECT status FROM alert WHERE id = ?", [alert.id])
            row = (alert.id, alert.dma, alert.kind, alert.status, alert.raised_ms, alert.ended_ms)
            self._state.rows(
                "REPLACE INTO alert VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, to_json(asdict(alert)))
            )
            if before != alert.status and now - (alert.ended_ms or alert.raised_ms) < _NEWS_MS:
                for receiver in self._site.notify:
                    self._outbox.add(receiver.id, alert.to_json(self._site.zone), now)

    def of_dma(self, dma: str) -> list[Alert]:
        rows = self._state.rows("SELECT record FROM alert WHERE dma = ? ORDER BY raised_ms", [dma])
        return [Alert(**from_json(record)) for (record,) in rows]
