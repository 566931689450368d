"""Carries the arrival log through InfluxDB, from collectors to an analytics process elsewhere."""

import threading
from itertools import islice

from pydantic_core import from_json, to_json

from telemetry.clock import DAY, Clock
from telemetry.data_folder.arrivals import Arrival, ArrivalLog
from telemetry.data_folder.settings import SettingStore
from telemetry.database import Database
from telemetry.stores.influx import InfluxStore
from telemetry.stores.line_protocol import point_line

_CHANNELS_A_POINT = 150  # within InfluxDB's 64 kB for a text, at the longest names
_POINTS_A_READ = 500
_KEPT_MS = 7 * DAY


class ArrivalSender:
    """Announces a collector's new readings as points in InfluxDB's measurement `arrival`.

    Each collector's points have rising times, so a reader needs only one place for each.
    """

    def __init__(self, influx: InfluxStore, collector: str, clock: Clock) -> None:
        self._influx = influx
        self._collector = collector
        self._clock = clock
        self._last_ms = 0
        self._lock = threading.Lock()

    def record(self, arrivals: dict[str, Arrival], heard_ms: int | None = None) -> None:
        with self._lock:
            items, lines = iter(arrivals.items()), []
            while part := dict(islice(items, _CHANNELS_A_POINT)):
                self._last_ms = max(self._last_ms + 1, self._clock.now())
                fields: dict[str, float | str] = {
                    "channels": to_json(part).decode(),
                    "heard_ms": heard_ms or 0,
                }
                lines.append(
                    point_line("arrival", {"collector": self._collector}, fields, self._last_ms)
                )
            self._influx.write_lines(lines)


def fetch_arrivals(influx: InfluxStore, state: Database) -> None:
    """Move what the collectors have announced into this process's own log."""
    for collector in _collectors(influx):
        place = f"arrivals from {collector}"
        found = influx.http.query(
            f"SELECT channels, heard_ms FROM arrival WHERE collector = $collector"
            f" AND time > {SettingStore(state).get(place) or 0}ms LIMIT {_POINTS_A_READ}",
            {"collector": collector},
        )
        if points := [point for series in found for point in series["values"]]:
            with state.transaction():
                for _, channels, heard_ms in points:
                    arrivals = {
                        name: Arrival(*values) for name, values in from_json(channels).items()
                    }
                    ArrivalLog(state).record(arrivals, int(heard_ms))
                SettingStore(state).set(place, points[-1][0])


def delete_old_arrivals(influx: InfluxStore, state: Database) -> None:
    for collector in _collectors(influx):
        if read_ms := SettingStore(state).get(f"arrivals from {collector}"):
            statement = f"DELETE FROM arrival WHERE collector = $collector AND time < {read_ms - _KEPT_MS}ms"
            list(influx.http.query(statement, {"collector": collector}))


def _collectors(influx: InfluxStore) -> list[str]:
    found = influx.http.query('SHOW TAG VALUES FROM arrival WITH KEY = "collector"')
    return [name for series in found for _, name in series["values"]]
