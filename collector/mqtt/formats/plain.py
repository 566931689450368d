"""JSON payloads: a bare number, an object, a list of objects, or a start time and a list."""

from contextlib import suppress
from datetime import datetime, tzinfo
from itertools import repeat
from typing import Any

from pydantic_core import from_json

from collector.mqtt.message import MOST_SAMPLES, Message, Parsed, PayloadFormat
from telemetry.clock import DAY, MINUTE, SECOND, to_ms
from telemetry.errors import InputError
from telemetry.site.devices import MqttSource
from telemetry.units import parse_duration

_FIRST_EPOCH_MS = 100_000_000_000  # as seconds this would be the year 5138


class JsonPayload(PayloadFormat):
    """Reads a device's values from JSON, at the paths that its channels name."""

    values_at: str | None = None
    """For payloads in an envelope: where the device's own part is, and the envelope's time."""
    envelope_time: str | None = None

    def __init__(self, source: MqttSource, fields: dict[str, str], zone: tzinfo) -> None:
        super().__init__(source)
        self._source = source
        self._time_path = source.time
        self._previous_ms = 0
        self._fields = fields
        self._zone = zone

    def parse(self, message: Message) -> Parsed | None:
        try:
            whole = from_json(message.payload.removeprefix(b"\xef\xbb\xbf"))
        except ValueError as error:
            raise InputError(f"not JSON: {error}") from None
        source = self._source
        if source.match and any(str(dig(whole, p)) != str(v) for p, v in source.match.items()):
            return None
        own = (
            whole if self.values_at is None else _required(whole, self.values_at, "decoded payload")
        )
        records = (
            own if source.records is None else _required(own, source.records, "list of readings")
        )
        if not isinstance(records, list):
            records = [records]
        elif not source.time and len(records) > 1:
            raise InputError("a list of readings needs `time` in the device's `mqtt` table")
        parsed = Parsed(problems=[] if records else ["its list of readings is empty"])
        live_ms = message.received_ms if len(records) == 1 else 0
        _check_size(len(records) * len(self._fields))
        if len(records) > 1 and self._take_flat(records, parsed):
            return parsed
        for record in records:
            try:
                self._take(record, self._time_of(record, whole, live_ms), parsed)
            except InputError as error:
                parsed.problems.append(str(error))
        return parsed

    def _take_flat(self, records: list[Any], parsed: Parsed) -> bool:
        """A short cut for the usual batch: whole epoch times and numbers, under plain keys."""
        try:
            stamps = [record[self._time_path] for record in records]
            columns = {
                name: [record[path] for record in records] for name, path in self._fields.items()
            }
        except (KeyError, TypeError):
            return False
        if set(map(type, stamps)) != {int} or any(
            set(map(type, c)) - {int, float} for c in columns.values()
        ):
            return False
        times = [stamp if stamp >= _FIRST_EPOCH_MS else stamp * 1000 for stamp in stamps]
        for name, column in columns.items():
            parsed.samples += zip(repeat(name), times, column)
        return True

    def _time_of(self, record: object, whole: object, live_ms: int) -> int | None:
        if path := self._time_path:
            stamp = _required(record, path, "time")
            time_ms = parse_stamp(stamp, self._zone)
            if isinstance(stamp, str) and (again_ms := parse_stamp(stamp, self._zone, 1)) > time_ms:
                # The hour that autumn repeats: its second pass if time has gone back, or is now.
                if time_ms <= self._previous_ms < again_ms or abs(live_ms - again_ms) < 5 * MINUTE:
                    time_ms = again_ms
            self._previous_ms = time_ms
            return time_ms
        stamp = self.envelope_time and dig(whole, self.envelope_time)
        return parse_stamp(stamp, self._zone) if stamp else None

    def _take(self, record: object, time_ms: int | None, parsed: Parsed) -> None:
        found, is_bare = False, not isinstance(record, (dict, list)) and len(self._fields) == 1
        for name, path in self._fields.items():
            value = record if is_bare else dig(record, path)
            found |= value is not None
            if isinstance(value, list):
                if time_ms is None or not self._source.interval:
                    raise InputError(f"the list at '{path}' needs `time` and `interval` in `mqtt`")
                _check_size(len(parsed.samples) + len(value))
                step_ms = _interval_ms(record, self._source.interval)
                parsed.samples += [
                    (name, time_ms + n * step_ms, v) for n, v in enumerate(value) if v is not None
                ]
            elif value is not None:
                parsed.samples.append((name, time_ms, value))
        if not found:
            raise InputError(
                f"there is no value at {' or '.join(map(repr, self._fields.values()))}"
            )


def _check_size(samples: int) -> None:
    if samples > MOST_SAMPLES:
        raise InputError(f"it holds more than {MOST_SAMPLES:,} readings")


def _required(document: object, path: str, what: str) -> object:
    if (value := dig(document, path)) is None:
        raise InputError(f"there is no {what} at '{path}'")
    return value


def _interval_ms(record: object, interval: str) -> int:
    """`interval` is a duration, or the path of a number of seconds."""
    with suppress(InputError):
        return max(parse_duration(interval), 1)
    seconds = _required(record, interval, "interval")
    if not isinstance(seconds, int | float) or not 0.001 <= seconds <= 31 * DAY / SECOND:
        raise InputError(f"the interval {str(seconds)[:40]!r} is not a number of seconds")
    return round(seconds * SECOND)


def dig(document: object, path: str) -> object:
    """The value at a dotted path, in which a number picks from a list; None when absent."""
    if isinstance(document, dict) and path in document:
        return document[path]
    for key in path.split("."):
        if isinstance(document, dict):
            document = document.get(key)
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            return None
    return document


def parse_stamp(stamp: object, zone: tzinfo, fold: int = 0) -> int:
    """A payload's time, in ms since 1970.

    It may be ISO 8601, local if it has no offset, or seconds or milliseconds since 1970.
    """
    if type(stamp) is int:
        return stamp if stamp >= _FIRST_EPOCH_MS else stamp * 1000
    try:
        if isinstance(stamp, str):
            if not stamp.replace(".", "", 1).isdecimal():
                moment = datetime.fromisoformat(stamp)
                return to_ms(moment if moment.tzinfo else moment.replace(tzinfo=zone, fold=fold))
            stamp = float(stamp)
        if isinstance(stamp, float):
            return round(stamp if stamp >= _FIRST_EPOCH_MS else stamp * 1000)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{str(stamp)[:40]!r} is neither an ISO 8601 time nor epoch seconds or ms")
