"""InfluxDB as the store of readings and night figures."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, product
from typing import Any

import numpy as np

from telemetry.clock import DAY, Clock
from telemetry.readings import EMPTY, Floats, Reading, Series, Span, overall
from telemetry.site.services import Influx
from telemetry.stores.contract import Extent, Rejection, merged
from telemetry.stores.influx_http import InfluxHttp, PointsRefusedError, TooLongError, literal
from telemetry.stores.line_protocol import point_line, reading_line

SLICE_MS = 2 * DAY
"""Version 3 Core refuses a query of three days."""

_LONGEST_GAP_MS = 90 * DAY
_BATCH = 5000
_CHANNELS_A_QUERY = 40
_NS_PER_MS = 1_000_000


class InfluxStore:
    """Keeps readings and nights in InfluxDB. Owns the measurements `reading` and `night`."""

    def __init__(self, settings: Influx) -> None:
        self.http = InfluxHttp(settings)
        self.name = f"{settings.url} {settings.bucket}"
        self.hints: Callable[[], Mapping[str, Extent]] = dict
        """What is known to have been written, for a server that cannot search all time."""
        self._is_limited = False
        self._walked: dict[str, Extent] | None = None

    def write(self, readings: Sequence[Reading]) -> list[Rejection]:
        self._walked = None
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
        if not self._is_limited:
            with suppress(TooLongError):
                return self._read(channels, [(start_ms, end_ms)])
            self._is_limited = True
        if end_ms - start_ms > 2 * _LONGEST_GAP_MS:
            first_ms, last_ms = overall(map(self.span, channels)) or (0, -1)
            start_ms, end_ms = max(start_ms, first_ms), min(end_ms, last_ms + 1)
        return self.read_in_slices(channels, start_ms, end_ms)

    def read_in_slices(
        self, channels: Sequence[str], start_ms: int, end_ms: int
    ) -> dict[str, Series]:
        """As `read`, in queries that every version allows, and that no server takes long over."""
        return self._read(channels, _slices(start_ms, end_ms))

    def readings_of(self, spans: Mapping[str, Span]) -> list[Reading]:
        """At least these periods' readings. Channels whose periods lie in the same slices share queries."""
        groups: dict[tuple[int, int], list[str]] = defaultdict(list)
        for name, span in spans.items():
            groups[span.first_ms // SLICE_MS, span.last_ms // SLICE_MS].append(name)
        found: list[Reading] = []
        for names in groups.values():
            first_ms, last_ms = overall(spans[name] for name in names) or (0, -1)
            for tags, values in self._series(names, _slices(first_ms, last_ms + 1)):
                found += [(_channel(tags), tags["quantity"], t, float(v)) for t, v in values]
        return found

    def span(self, channel: str) -> Span | None:
        extent = self.extents(channel).get(channel)
        return extent and extent.span

    def quantities(self) -> dict[str, str]:
        return {name: extent.quantity for name, extent in self.extents().items()}

    def extents(self, only: str | None = None) -> dict[str, Extent]:
        """What there is of each channel, or at least of `only`."""
        if not self._is_limited:
            with suppress(TooLongError):
                return self._extents(f"WHERE {_matching([only])}" if only else "")
            self._is_limited = True
        if self._walked is None:
            self._walked = self._walk()
        return merged(self._walked.items(), self.hints().items())

    def write_nights(self, nights: Sequence[tuple[str, int, Mapping[str, float | str]]]) -> None:
        self.write_lines([point_line("night", {"dma": d}, fields, t) for d, t, fields in nights])

    def delete_night(self, dma: str, time_ms: int) -> None:
        """Delete a night's point, since writing it again would leave fields it no longer has."""
        self.http.delete(f"night WHERE dma = {literal(dma)} AND time = {time_ms * _NS_PER_MS}")

    def close(self) -> None:
        self.http.close()

    def _series(
        self, channels: Sequence[str], periods: list[tuple[int, int]]
    ) -> Iterator[tuple[dict[str, str], list[Any]]]:
        starts = range(0, len(channels), _CHANNELS_A_QUERY)
        groups = (_matching(channels[start : start + _CHANNELS_A_QUERY]) for start in starts)
        texts = [
            f"SELECT value FROM reading WHERE ({group}) AND {during(*period)} GROUP BY device, channel, quantity"
            for group, period in product(groups, periods)
        ]
        return ((series["tags"], series["values"]) for series in self.http.queries(texts))

    def _read(self, channels: Sequence[str], periods: list[tuple[int, int]]) -> dict[str, Series]:
        parts: dict[str, list[Floats]] = defaultdict(list)
        for tags, values in self._series(channels, periods):
            parts[_channel(tags)].append(
                np.fromiter(chain.from_iterable(values), np.float64).reshape(-1, 2)
            )
        found = dict.fromkeys(channels, EMPTY)
        for channel, pieces in parts.items():
            times, values = np.concatenate(pieces).T
            found[channel] = Series.of(times, values)
        return found

    def _extents(self, where: str) -> dict[str, Extent]:
        return merged(
            (_channel(s["tags"]), Extent(s["tags"]["quantity"], Span(*[s["values"][0][0]] * 2)))
            for end in ("first", "last")
            for s in self.http.query(
                f"SELECT {end}(value) FROM reading {where} GROUP BY device, channel, quantity"
            )
        )

    def _walk(self) -> dict[str, Extent]:
        """Back from today, slice by slice, until nothing at all has been found for three months."""
        found: dict[str, Extent] = {}
        at = seen_ms = Clock().now() + DAY
        while (at := at - SLICE_MS) > seen_ms - _LONGEST_GAP_MS:
            if more := self._extents(f"WHERE {during(at, at + SLICE_MS)}"):
                found, seen_ms = merged(found.items(), more.items()), at
        return found

    def _write_or_halve(self, lines: Sequence[str], position: int) -> Iterator[tuple[int, str]]:
        # InfluxDB does not say which lines it dropped, and writing twice is harmless.
        try:
            self.http.write(lines)
        except PointsRefusedError as error:
            if len(lines) == 1 or re.search(rf"dropped={len(lines)}\b", str(error)):
                yield from ((position + index, str(error)) for index in range(len(lines)))
            else:
                half = len(lines) // 2
                yield from self._write_or_halve(lines[:half], position)
                yield from self._write_or_halve(lines[half:], position + half)


def _channel(tags: Mapping[str, str]) -> str:
    return f"{tags['device']}.{tags['channel']}"


def _slices(start_ms: int, end_ms: int) -> list[tuple[int, int]]:
    return [(at, min(at + SLICE_MS, end_ms)) for at in range(start_ms, end_ms, SLICE_MS)]


def during(start_ms: int, end_ms: int) -> str:
    return f"time >= {start_ms * _NS_PER_MS} AND time < {end_ms * _NS_PER_MS}"


def _matching(channels: Sequence[str]) -> str:
    names = (channel.rpartition(".") for channel in channels)
    return " OR ".join(f"(device = {literal(d)} AND channel = {literal(c)})" for d, _, c in names)
