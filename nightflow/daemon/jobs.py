"""The analysis and its alerts, as jobs on APScheduler."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.blocking import BlockingScheduler

from alerts.delivery.digest import queue_digests
from alerts.delivery.dispatch import Dispatcher
from alerts.detectors import stale
from alerts.receivers.http import DeliveryError, request
from alerts.store import AlertStore
from analytics.nights.store import NightStore
from nightflow.operations.engine import Engine
from telemetry.clock import SECOND, Clock
from telemetry.data_folder.statuses import StatusStore
from telemetry.data_folder.storage import Storage
from telemetry.errors import StoreError
from telemetry.site import Site
from telemetry.status import StatusBoard
from telemetry.stores.embedded import EmbeddedStore
from telemetry.worker import Worker

log = logging.getLogger(__name__)


class Jobs(Worker):
    """Runs the periodic jobs: detection, nights, dispatch and upkeep.

    Each job asks what is due by the clock, so none has an hour that it could miss or repeat.
    """

    def __init__(
        self,
        site: Site,
        storage: Storage,
        board: StatusBoard,
        clock: Clock,
        is_healthy: Callable[[], bool],
        wait_for_calm: Callable[[], None],
    ) -> None:
        super().__init__("analysis")
        self._site = site
        self._storage = storage
        self._board = board
        self._clock = clock
        self._is_healthy = is_healthy
        self._wait_for_calm = wait_for_calm
        self._engine = Engine(site, storage.store, storage.state)
        self._dispatcher = Dispatcher(site, storage.state)
        self._stale = stale.StaleDetector(site, board.started_ms)
        self._nights_are_done = False
        self._scheduler = BlockingScheduler(
            timezone=UTC, executors={"default": ThreadPoolExecutor(8)}
        )
        self._every(0.25, self.detect)
        self._every(1, self.nights)
        self._every(0.25, self.dispatch)
        self._every(2, self.find_stale)
        self._every(10, self.digest)
        if influx := storage.influx:
            self._every(1, self.fetch_arrivals)
        if site.storage.retention or influx:
            self._every(3600, self.retention)
        if site.heartbeat:
            self._every(site.heartbeat.every / SECOND, self.heartbeat)

    def work(self) -> None:
        self._scheduler.start()

    def stop(self, timeout_s: float = 3.0) -> None:
        self.stopping.set()
        while self.is_alive():
            if self._scheduler.running:
                self._scheduler.shutdown(wait=False)
            self.join(0.05)

    def detect(self) -> None:
        """Run the detectors until no DMA with new readings waits.

        New readings are looked at between groups, so that a burst never waits behind a backlog.
        """
        arrivals, through = self._storage.arrivals, 0
        while not self.stopping.is_set():
            self._wait_for_calm()
            changes = arrivals.unread("watch", through)
            through = changes.through or through
            self._engine.detectors.take(changes.spans)
            if not self._engine.detectors.judge_some(self._clock.now()):
                arrivals.mark_read("watch", through)
                return

    def nights(self) -> None:
        """Compute the nights that are due or changed, and publish them if there is InfluxDB."""
        self._wait_for_calm()
        changes = self._storage.arrivals.unread("nights")
        self._engine.compute_nights(self._clock.now(), changes.spans)
        self._storage.arrivals.mark_read("nights", changes.through)
        self._nights_are_done = True
        if self._storage.influx:
            NightStore(self._storage.state).publish(self._storage.influx, self._site.zone)

    def dispatch(self) -> None:
        self._dispatcher.run(self._clock.now())

    def find_stale(self) -> None:
        now, alert_store = self._clock.now(), AlertStore(self._storage.state)
        running = alert_store.running(stale.KINDS)
        # A collector on the same data folder may be a process of its own.
        statuses = StatusStore(self._storage.state).all()
        statuses |= {(status.kind, status.name): status for status in self._board.all()}
        heard = self._storage.arrivals.heard()
        alert_store.record(self._stale.detect(now, heard, statuses.values(), running), now)

    def digest(self) -> None:
        if self._nights_are_done:
            queue_digests(self._site, self._storage.state, self._clock.now())

    def fetch_arrivals(self) -> None:
        from telemetry.data_folder.arrival_relay import fetch_arrivals

        if self._storage.influx:
            try:
                fetch_arrivals(self._storage.influx, self._storage.state)
            except StoreError as error:
                # As the store's failure, so that devices are not taken for silent meanwhile.
                self._board.failed("store", "InfluxDB", str(error))
                raise
            if self._storage.spool.depth() == 0:
                self._board.working("store", "InfluxDB")

    def retention(self) -> None:
        """Delete the relayed arrivals and the embedded store's readings that are too old."""
        if self._storage.influx:
            from telemetry.data_folder.arrival_relay import delete_old_arrivals

            delete_old_arrivals(self._storage.influx, self._storage.state)
        if self._site.storage.retention and isinstance(self._storage.store, EmbeddedStore):
            self._storage.store.delete_before(self._clock.now() - self._site.storage.retention)

    def heartbeat(self) -> None:
        """Call the site's heartbeat URL, unless a worker has died."""
        if self._site.heartbeat and self._is_healthy():
            request(self._site.heartbeat.url)

    def _every(self, seconds: float, job: Callable[[], None]) -> None:
        self._scheduler.add_job(
            self._guarded,
            "interval",
            [job],
            seconds=seconds,
            next_run_time=datetime.now(UTC),
            coalesce=True,
            misfire_grace_time=None,
        )

    def _guarded(self, job: Callable[[], None]) -> None:
        """A job that fails leaves its work unread, for its next turn."""
        try:
            job()
        except (StoreError, DeliveryError) as error:
            self._board.failed("analysis", job.__name__, str(error))
            self.stopping.wait(2)
        except Exception as error:
            log.exception("the %s job failed", job.__name__)
            self._board.failed("analysis", job.__name__, f"{type(error).__name__}; see the log")
            self.stopping.wait(30)
        else:
            self._board.working("analysis", job.__name__)
