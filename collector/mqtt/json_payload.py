"""JSON payloads: one object, or a list of them."""

from datetime import datetime, tzinfo

from pydantic_core import from_json

from collector.mqtt.message import Message, Parsed
from telemetry.clock import to_ms
from telemetry.errors import InputError
from telemetry.site import Device

_FIRST_EPOCH_MS = 100_000_000_000  # as seconds this would be the year 5138


class JsonPayload:
    def __init__(self, device: Device, zone: tzinfo) -> None:
        self._zone = zone
        self._time = device.mqtt.time if device.mqtt else None
        self._fields = {name: channel.field or name for name, channel in device.channels.items()}

    def parse(self, message: Message) -> Parsed:
        try:
            document = from_json(message.payload.removeprefix(b"\xef\xbb\xbf"))
        except ValueError as error:
            raise InputError(f"not JSON: {error}") from None
        records = document if isinstance(document, list) else [document]
        if len(records) > 1 and not self._time:
            raise InputError("a list of readings needs `time` in the device's `mqtt` table")
        parsed = Parsed()
        for record in records:
            try:
                self._take(record, parsed)
            except InputError as error:
                parsed.problems.append(str(error))
        return parsed

    def _take(self, record: object, parsed: Parsed) -> None:
        time_ms = None
        if self._time:
            stamp = dig(record, self._time)
            if stamp is None:
                raise InputError(f"there is no time at '{self._time}'")
            time_ms = parse_stamp(stamp, self._zone)
        before = len(parsed.samples)
        for name, path in self._fields.items():
            if (value := dig(record, path)) is not None:
                parsed.samples.append((name, time_ms, value))
        if len(parsed.samples) == before:
            raise InputError(
                f"there is no value at {' or '.join(map(repr, self._fields.values()))}"
            )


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


def parse_stamp(stamp: object, zone: tzinfo) -> int:
    """ISO 8601, local if it has no offset, or seconds or milliseconds since 1970."""
    try:
        if isinstance(stamp, str):
            if not stamp.replace(".", "", 1).isdecimal():
                moment = datetime.fromisoformat(stamp)
                return to_ms(moment if moment.tzinfo else moment.replace(tzinfo=zone))
            stamp = float(stamp)
        if isinstance(stamp, int | float) and not isinstance(stamp, bool):
            return round(stamp if stamp >= _FIRST_EPOCH_MS else stamp * 1000)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{str(stamp)[:40]!r} is neither an ISO 8601 time nor epoch seconds or ms")
