"""Mends a database as soon as any part of the daemon meets damage in it."""

import logging
from collections.abc import Callable
from contextlib import suppress

from alerts.evidence import fact, in_words
from alerts.incident import Incident
from alerts.store import AlertStore
from analytics.inflow.pattern import LEARNING_DAYS
from collector.intake import Intake
from nightflow.operations.accounts import Accounts
from telemetry.clock import DAY, readable
from telemetry.errors import DamagedError, StoreError
from telemetry.readings import Span
from telemetry.site import Site
from telemetry.storage.salvage import Mended, mend
from telemetry.storage.site_storage import Storage
from telemetry.storage.state import STATE_FILE
from telemetry.worker import Worker

log = logging.getLogger(__name__)

_MOST_NAMED = 10


def report_damage(
    site: Site, storage: Storage, now: int, error: DamagedError, mended: Mended
) -> None:
    """Raise `data_damaged`. If users may have been lost, the console stays shut."""
    kept, tables = mended
    code = "set_aside" if tables is None else "mended"
    evidence = [fact(code, error=str(error), path=str(kept), tables=", ".join(tables or ()))]
    if error.path == storage.store.database.path:
        quantities = {name: channel.measure.quantity for name, channel in site.channels.items()}
        lost = storage.store.after_mending(kept, quantities)
        for name, span in list(lost.items())[:_MOST_NAMED]:
            first = readable(span.first_ms, site.zone)
            last = readable(span.last_ms, site.zone)
            evidence.append(fact("lost_readings", channel=name, first=first, last=last))
    log.error(in_words(evidence))
    if kept.name.startswith(STATE_FILE):
        if tables is None or "user" in tables:
            Accounts(storage.state).note_loss()
        # A burst that is running may have been lost with its alert.
        storage.arrivals.recall(dict.fromkeys(site.channels, Span(now - LEARNING_DAYS * DAY, now)))
    incident = Incident("data_damaged", None, now, now, evidence, kept.name)
    AlertStore(storage.state).record([incident], now)


class Mender(Worker):
    def __init__(
        self, storage: Storage, intake: Intake, report: Callable[[DamagedError, Mended], None]
    ) -> None:
        super().__init__("mender")
        self._storage = storage
        self._intake = intake
        self._report = report

    def work(self) -> None:
        untold: list[tuple[DamagedError, Mended]] = []
        while not self.stopping.wait(0.5):
            for database in self._storage.databases:
                try:
                    error = database.damage
                    if error and not self._intake.recovered_from(error):
                        if mended := mend(database):
                            untold.append((error, mended))
                except StoreError as failure:
                    log.error("cannot mend %s: %s", database.path, failure)
                    self.stopping.wait(60)
            # The alert's own table may be the next to need mending.
            with suppress(StoreError):
                while untold:
                    self._report(*untold[0])
                    untold.pop(0)
