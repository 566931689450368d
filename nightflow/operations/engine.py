"""Nights and alerts from stored readings. The daemon, `import` and `replay` all drive this."""

from collections.abc import Mapping

from alerts.runner import Watch
from alerts.store import Ledger
from analytics.nights.worker import Nightly
from telemetry.database import Database
from telemetry.readings import Span
from telemetry.site import Site
from telemetry.stores.contract import Source


class Engine:
    """Each method takes the clock's time, and the stretch of each channel that has changed."""

    def __init__(
        self, site: Site, source: Source, state: Database, *, replaying: bool = False
    ) -> None:
        self.nightly = Nightly(site, source, state, Ledger(state).sound_since)
        self.watch = Watch(site, source, state, replaying=replaying)

    def compute_nights(self, now: int, changes: Mapping[str, Span]) -> int:
        """Returns how many nights were computed."""
        computed = self.nightly.run(now, changes)
        if computed:
            self.watch.on_nights(now, computed)
        return sum(map(len, computed.values()))

    def advance(self, now: int, changes: Mapping[str, Span]) -> int:
        self.watch.take(changes)
        while self.watch.judge_some(now):
            pass
        return self.compute_nights(now, changes)
