"""Moves readings from the spool into the store."""

from collections.abc import Sequence

from pydantic_core import to_json

from telemetry.arrivals import summarise
from telemetry.clock import Clock
from telemetry.errors import StoreError
from telemetry.readings import Reading
from telemetry.spool import Refusal
from telemetry.status import StatusBoard
from telemetry.storage import Storage
from telemetry.worker import Worker

_BATCH = 20_000
_GATHER_S = 0.25
_LONGEST_WAIT_S = 5.0


def store_readings(
    storage: Storage, readings: Sequence[Reading], now: int, *, live: bool = False
) -> list[Refusal]:
    """Write to the store and tell the analysis. Returns what the store will never take."""
    rejections = storage.store.write(readings)
    if rejected := {rejection.reading for rejection in rejections}:
        readings = [reading for reading in readings if reading not in rejected]
    storage.arrivals.record(summarise(readings), now if live else None)
    return [Refusal(now, "store", r.reading[0], r.reason, to_json(r.reading)) for r in rejections]


class Forwarder(Worker):
    def __init__(self, storage: Storage, board: StatusBoard, clock: Clock) -> None:
        super().__init__("forwarder")
        self._storage = storage
        self._board = board
        self._clock = clock
        self._store_name = "InfluxDB" if storage.influx else "embedded"

    def work(self) -> None:
        wait_s = _GATHER_S
        while not self.stopping.is_set():
            try:
                wait_s = 0 if self.forward() >= _BATCH else _GATHER_S
            except StoreError as error:
                self._board.failed(
                    "store", self._store_name, f"{error}; readings wait in the spool"
                )
                wait_s = min(max(2 * wait_s, _GATHER_S), _LONGEST_WAIT_S)
            self.stopping.wait(wait_s)
        try:
            self.forward()
        except StoreError:
            return  # they stay in the spool for the next start

    def forward(self) -> int:
        """Move one batch; a crash at any point only has it written twice."""
        backlog = self._storage.spool.oldest(_BATCH)
        if not backlog.through:
            return 0
        refusals = store_readings(self._storage, backlog.readings, self._clock.now(), live=True)
        self._storage.spool.release(backlog, refusals)
        self._board.working("store", self._store_name)
        for refusal in refusals:
            self._board.failed("store", self._store_name, refusal.reason, down=False)
        return len(backlog.readings)
