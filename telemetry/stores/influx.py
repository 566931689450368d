"""InfluxDB as the store of readings and night figures."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from telemetry.readings import EMPTY, Floats, Reading, Series, Span
from telemetry.site.services import Influx
from telemetry.stores.contract import Rejection
from telemetry.stores.influx_http import InfluxHttp, PointsRefusedError
from telemetry.stores.line_protocol import point_line, reading_line

_BATCH = 5000
_CHANNELS_A_QUERY = 40
_NS_PER_MS = 1_000_000


class InfluxStore:
    """Keeps readings and nights in InfluxDB. Owns the measurements `reading` and `night`."""

    def __init__(self, settings: Influx) -> None:
        self.http = InfluxHttp(settings)

    def write(self, readings: Sequence[Reading]) -> list[Rejection]:
        refused = self.write_lines([reading_line(reading) for reading in readings])
        return [Rejection(readings[index], reason) for index, reason in refused]

    def write_lines(self, lines: Sequence[str]) -> list[tuple[int, str]]:
        """Write line protocol, and return the position and reason of each line refused for good."""
        return [
            refused
            for start in range(0, len(lines), _BATCH)
            for refused in self._write_or_halve(lines[start : start + _BATCH], start)
        ]

    def read(self, channels: Sequence[str], start_ms: int, end_ms: int) -> dict[str, Series]:
        parts: dict[str, list[Floats]] = defaultdict(list)
        for start in range(0, len(channels), _CHANNELS_A_QUERY):
            condition, bound = _matching(channels[start : start + _CHANNELS_A_QUERY])
            for series in self.http.query(
                f"SELECT value FROM reading WHERE ({condition}) AND time >= {start_ms * _NS_PER_MS}"
                f" AND time < {end_ms * _NS_PER_MS} GROUP BY device, channel",
                bound,
            ):
                parts[_channel(series["tags"])].append(np.array(series["values"], np.float64))
        found = dict.fromkeys(channels, EMPTY)
        for channel, pieces in parts.items():
            times, values = np.concatenate(pieces).T
            found[channel] = Series.of(times, values)
        return found

    def span(self, channel: str) -> Span | None:
        condition, bound = _matching([channel])
        ends = [f"SELECT {end}(value) FROM reading WHERE {condition}" for end in ("first", "last")]
        times = [series["values"][0][0] for series in self.http.query(";".join(ends), bound)]
        return Span(times[0], times[-1]) if times else None

    def quantities(self) -> dict[str, str]:
        found = self.http.query(
            "SELECT last(value) FROM reading GROUP BY device, channel, quantity"
        )
        return {_channel(series["tags"]): series["tags"]["quantity"] for series in found}

    def write_nights(self, nights: Sequence[tuple[str, int, Mapping[str, float | str]]]) -> None:
        self.write_lines([point_line("night", {"dma": d}, fields, t) for d, t, fields in nights])

    def delete_night(self, dma: str, time_ms: int) -> None:
        """Delete a night's point, since writing it again would leave fields it no longer has."""
        statement = f"DELETE FROM night WHERE dma = $dma AND time = {time_ms * _NS_PER_MS}"
        list(self.http.query(statement, {"dma": dma}))

    def close(self) -> None:
        self.http.close()

    def _write_or_halve(self, lines: Sequence[str], position: int) -> Iterator[tuple[int, str]]:
        # InfluxDB does not say which lines it dropped, and writing twice is harmless.
        try:
            self.http.write(lines)
        except PointsRefusedError as error:
            if len(lines) == 1 or f'dropped={len(lines)}"' in str(error):
                yield from ((position + index, str(error)) for index in range(len(lines)))
            else:
                half = len(lines) // 2
                yield from self._write_or_halve(lines[:half], position)
                yield from self._write_or_halve(lines[half:], position + half)


def _channel(tags: Mapping[str, str]) -> str:
    return f"{tags['device']}.{tags['channel']}"


def _matching(channels: Sequence[str]) -> tuple[str, dict[str, str]]:
    """A condition for these channels. Names travel as bound values, never in the query."""
    bound = {}
    for index, channel in enumerate(channels):
        bound[f"d{index}"], _, bound[f"c{index}"] = channel.rpartition(".")
    terms = (f"(device = $d{index} AND channel = $c{index})" for index in range(len(channels)))
    return " OR ".join(terms), bound
