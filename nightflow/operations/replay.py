"""Runs the daemon's engine over readings in memory."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from alerts.alert import Alert
from alerts.detectors.stale import gaps
from alerts.runner import watch_progress
from alerts.store import Ledger
from analytics.nights.record import Night
from analytics.nights.store import NightBook
from analytics.signals.step_function import held
from nightflow.operations.engine import Engine
from telemetry.data_folder.state import open_state
from telemetry.database import Database
from telemetry.readings import Series
from telemetry.site import Site
from telemetry.stores.memory import MemorySource


class Replay(NamedTuple):
    site: Site
    source: MemorySource
    state: Database
    end_ms: int

    @property
    def nights(self) -> list[Night]:
        return [night for dma in self.site.dmas for night in NightBook(self.state).between(dma.id)]

    @property
    def alerts(self) -> list[Alert]:
        return Ledger(self.state).search()[::-1]

    @property
    def learning(self) -> list[str]:
        """The DMAs with too little history for more than the night rule."""
        return [dma for dma, progress in watch_progress(self.state).items() if progress.is_learning]

    def to_json(self) -> dict[str, Any]:
        return {
            "nights": [night.to_json() for night in self.nights],
            "alerts": [alert.to_json(self.site) for alert in self.alerts],
            "learning": self.learning,
        }


def replay(site: Site, series: Mapping[str, Series], state: Database | None = None) -> Replay:
    """The clock runs until the last reading stops holding."""
    end_ms = max(int(held(readings).edges[-1]) for readings in series.values())
    source, state = MemorySource(series), state or open_state(None)
    changes = {name: span for name in series if (span := source.span(name))}
    Engine(site, source, state, replaying=True).advance(end_ms, changes)
    Ledger(state).record(gaps(site, series, end_ms), None)
    return Replay(site, source, state, end_ms)
