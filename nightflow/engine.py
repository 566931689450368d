"""Nights and alerts from stored readings. The daemon, `import` and `replay` all drive this."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from alerts.detectors import night_rule
from alerts.ledger import Ledger
from analytics.nightly import Nightly
from telemetry.database import Database
from telemetry.readings import Span
from telemetry.site import Site
from telemetry.stores.contract import Source

if TYPE_CHECKING:
    from telemetry.stores.influx import InfluxStore


class Engine:
    def __init__(
        self, site: Site, source: Source, state: Database, influx: "InfluxStore | None" = None
    ) -> None:
        self._site = site
        self._influx = influx
        self.nightly = Nightly(site, source, state)
        self.ledger = Ledger(site, state)

    def advance(self, now: int, changes: Mapping[str, Span]) -> int:
        """Bring everything up to this time. Returns how many nights were computed."""
        computed = self.nightly.run(now, changes)
        for name in computed:
            nights = self.nightly.book.between(name)
            for alert in night_rule.detect(self._site.dma(name), nights, self._site.zone):
                self.ledger.record(alert, now)
        if self._influx:
            self.nightly.book.publish(self._influx, self._site.zone)
        return sum(map(len, computed.values()))
