"""Watches this machine's clock for steps back."""

from contextlib import suppress
from dataclasses import replace

from alerts.evidence import fact
from alerts.incident import Incident
from alerts.store import AlertStore
from telemetry.clock import DAY, HOUR, Clock
from telemetry.data_folder.storage import Storage
from telemetry.data_folder.time_floor import TimeFloor
from telemetry.errors import StoreError
from telemetry.site import Site
from telemetry.worker import Worker

_SAVE_EVERY, _CHANNELS_ASKED = 60, 200


class Timekeeper(Worker):
    """Raises `clock_behind` while the clock shows a time that has been, and has its readings.

    Once a person has resolved that, the clock is taken as right.
    """

    def __init__(self, site: Site, storage: Storage, clock: Clock) -> None:
        super().__init__("timekeeper")
        self._alerts = AlertStore(storage.state)
        self._clock = clock
        self._channels = list(site.channels)[:_CHANNELS_ASKED]
        copy, first_ms = storage.copy, clock.now()
        self._read = copy.read_what_is_here if copy else storage.store.read
        with suppress(StoreError):
            spans = map(storage.span_known_here, self._channels)
            first_ms = min(first_ms, max((s.last_ms for s in spans if s), default=first_ms))
        self.floor = TimeFloor(storage.state, first_ms)
        self._is_behind = False

    def wrong_now(self) -> int | None:
        """What the clock shows, if it is behind."""
        now = self._clock.now()
        if not self.floor.behind_ms(now):
            self._is_behind = False
        elif not self._is_behind:
            with suppress(StoreError):
                later = self._read(self._channels, now + HOUR, now + 2 * DAY)
                self._is_behind = any(len(series.times) for series in later.values())
                if not self._is_behind:  # so it was ahead before
                    self.floor.accept(now)
        return now if self._is_behind else None

    def work(self) -> None:
        turn = 0
        while not self.stopping.is_set():
            self.floor.advance(now := self._clock.now())
            with suppress(StoreError):
                if turn % _SAVE_EVERY == 0:
                    self.floor.save()
                self._tell(now)
            turn += 1
            self.stopping.wait(1)

    def _tell(self, now: int) -> None:
        behind_ms = self.floor.behind_ms(now) if self.wrong_now() else 0
        running = self._alerts.running(["clock_behind"])
        if behind_ms and not running:
            evidence = [fact("clock_behind", days=behind_ms / DAY)]
            self._alerts.record([Incident("clock_behind", None, now, now, evidence)], now)
        for incident in running:
            if behind_ms and self._alerts.get(incident.id).resolved_by:
                self.floor.accept(now)
            elif not behind_ms:
                self._alerts.record([replace(incident, ended_ms=now, cleared_ms=now)], now)
