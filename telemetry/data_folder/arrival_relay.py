"""Carries the arrival log through InfluxDB, from collectors to an analytics process elsewhere."""

import threading
from itertools import islice
from typing import Any

from pydantic_core import from_json, to_json

from telemetry.clock import DAY, END_OF_TIME, HOUR, Clock
from telemetry.data_folder.arrivals import Arrival, ArrivalLog
from telemetry.data_folder.settings import SettingStore
from telemetry.database import Database
from telemetry.readings import Span
from telemetry.stores.influx import SLICE_MS, InfluxStore, during
from telemetry.stores.influx_http import TooLongError, literal
from telemetry.stores.line_protocol import point_line
from telemetry.stores.local_copy import LocalCopy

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
            self._last_ms = self._last_ms or self._newest_ms()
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

    def _newest_ms(self) -> int:
        """An earlier run may have had a clock that was ahead, and the reader has gone there with it."""
        found = self._influx.http.query(
            f"SELECT last(heard_ms) FROM arrival WHERE collector = {literal(self._collector)}"
            f" AND {during(self._clock.now(), END_OF_TIME)}"
        )
        return max((int(series["values"][0][0]) for series in found), default=0)


def fetch_arrivals(influx: InfluxStore, copy: LocalCopy, state: Database, now: int) -> None:
    """Move what the collectors have announced into the local copy and this process's own log."""
    for collector in _collectors(influx):
        place = f"arrivals from {collector}"
        read_ms, end_ms = SettingStore(state).get(place) or 0, END_OF_TIME
        try:
            points = _points(influx, collector, read_ms, end_ms)
        except TooLongError:
            # Far behind, version 3 gives a slice at a time.
            read_ms = read_ms or now - _KEPT_MS
            end_ms = min(read_ms + SLICE_MS, now - HOUR)
            points = _points(influx, collector, read_ms, end_ms)
        for time_ms, channels, heard_ms in points:
            arrivals = {name: Arrival(*values) for name, values in from_json(channels).items()}
            copy.pull({name: Span(*arrival[:2]) for name, arrival in arrivals.items()})
            with state.transaction():
                ArrivalLog(state).record(arrivals, min(int(heard_ms), now))
                SettingStore(state).set(place, time_ms)
        if not points and end_ms < END_OF_TIME:
            SettingStore(state).set(place, end_ms - 1)


def delete_old_arrivals(influx: InfluxStore, state: Database, now: int) -> None:
    for collector in _collectors(influx):
        if read_ms := SettingStore(state).get(f"arrivals from {collector}"):
            old = during(0, min(read_ms, now) - _KEPT_MS)
            influx.http.delete(f"arrival WHERE collector = {literal(collector)} AND {old}")


def _points(influx: InfluxStore, collector: str, after_ms: int, end_ms: int) -> list[Any]:
    found = influx.http.query(
        f"SELECT channels, heard_ms FROM arrival WHERE collector = {literal(collector)}"
        f" AND {during(after_ms + 1, end_ms)} LIMIT {_POINTS_A_READ}"
    )
    return [point for series in found for point in series["values"]]


def _collectors(influx: InfluxStore) -> list[str]:
    """Version 3 lists only those heard in the last day. The others' turn comes when they write again."""
    found = influx.http.query('SHOW TAG VALUES FROM arrival WITH KEY = "collector"')
    return [name for series in found for _, name in series["values"]]
