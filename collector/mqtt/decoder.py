"""From MQTT messages to readings and refusals."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from collector.mqtt.json_payload import JsonPayload
from collector.mqtt.message import Message
from collector.values import accept
from telemetry.clock import DAY, iso
from telemetry.errors import InputError
from telemetry.readings import Reading
from telemetry.site import Device, Site
from telemetry.spool import Refusal

_YEAR_2000_MS = 946_684_800_000


class _Receiver:
    """One device's share of the decoding."""

    def __init__(self, device: Device, site: Site) -> None:
        self.device_id = device.id
        self._format = JsonPayload(device, site.zone)
        self._channels = {
            name: (f"{device.id}.{name}", channel) for name, channel in device.channels.items()
        }
        self._last_stamp = 0

    def decode(self, message: Message, readings: list[Reading]) -> list[str]:
        """Adds the good readings, and returns what is wrong with the rest."""
        try:
            parsed = self._format.parse(message)
        except InputError as error:
            return [str(error)]
        # Messages without a time that come in the same millisecond must not replace each other.
        stamp = self._last_stamp = max(message.received_ms, self._last_stamp + 1)
        for name, time_ms, raw in parsed.samples:
            if time_ms is None and message.retained:
                continue  # the broker repeats it at every start, and its age is unknown
            full_name, channel = self._channels[name]
            try:
                if time_ms is not None:
                    _check_time(time_ms, message.received_ms)
                value = accept(channel, _number(raw))
            except InputError as error:
                parsed.problems.append(f"{name}: {error}")
            else:
                readings.append((full_name, channel.measure.quantity, time_ms or stamp, value))
        return parsed.problems


class Decoder:
    def __init__(self, site: Site, on_problem: Callable[[str, str], None]) -> None:
        """`on_problem` gets the device and the reason for each refused message."""
        self._on_problem = on_problem
        self._receivers: dict[str, list[_Receiver]] = defaultdict(list)
        for device in site.devices:
            if device.mqtt:
                self._receivers[device.mqtt.topic].append(_Receiver(device, site))

    @property
    def topics(self) -> list[str]:
        return list(self._receivers)

    def decode(self, messages: Iterable[Message]) -> tuple[list[Reading], list[Refusal]]:
        readings: list[Reading] = []
        refusals = []
        for message in messages:
            receivers = self._receivers.get(message.topic)
            reasons = [] if receivers else ["no device in the site file has this topic"]
            for receiver in receivers or ():
                if problems := receiver.decode(message, readings):
                    more = f" (and {len(problems) - 1} more)" if problems[1:] else ""
                    reasons.append(f"{receiver.device_id}: {problems[0]}{more}")
                    self._on_problem(receiver.device_id, f"refused a message: {problems[0]}{more}")
            if reasons:
                refusals.append(
                    Refusal(
                        message.received_ms,
                        "mqtt",
                        message.topic,
                        "; ".join(reasons),
                        message.payload,
                    )
                )
        return readings, refusals


def _number(raw: object) -> float:
    if type(raw) is float or type(raw) is int:
        return raw
    try:
        if isinstance(raw, str):
            return float(raw)
    except ValueError:
        pass
    raise InputError(f"{str(raw)[:40]!r} is not a number")


def _check_time(time_ms: int, received_ms: int) -> None:
    if time_ms < _YEAR_2000_MS:
        raise InputError("its time is before the year 2000: the device's clock is not set")
    if time_ms > received_ms + DAY:
        raise InputError(f"its time is in the future: it came at {iso(received_ms)}")
