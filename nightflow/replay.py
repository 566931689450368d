"""Runs the daemon's engine over readings in memory."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from alerts.alert import Alert
from analytics.night import Night
from analytics.steps import held
from nightflow.engine import Engine
from telemetry.readings import Series
from telemetry.site import Site
from telemetry.state import open_state
from telemetry.stores.memory import MemorySource


class Replay(NamedTuple):
    site: Site
    nights: list[Night]
    alerts: list[Alert]

    def to_json(self) -> dict[str, Any]:
        return {
            "nights": [night.to_json() for night in self.nights],
            "alerts": [alert.to_json(self.site.zone) for alert in self.alerts],
        }


def replay(site: Site, series: Mapping[str, Series]) -> Replay:
    """The clock runs until the last reading stops holding."""
    end_ms = max(int(held(readings).edges[-1]) for readings in series.values())
    source = MemorySource(series)
    engine = Engine(site, source, open_state(None))
    engine.advance(end_ms, {name: span for name in series if (span := source.span(name))})
    nights = [night for dma in site.dmas for night in engine.nightly.book.between(dma.id)]
    alerts = [alert for dma in site.dmas for alert in engine.ledger.of_dma(dma.id)]
    return Replay(site, nights, sorted(alerts, key=lambda alert: alert.raised_ms))
