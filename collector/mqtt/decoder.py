"""From MQTT messages to readings and refusals."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, cast

from paho.mqtt.matcher import MQTTMatcher

from collector.mqtt.formats import FORMATS
from collector.mqtt.message import MOST_BYTES, Message, Parsed
from collector.values import converter
from telemetry.clock import DAY, MINUTE, iso
from telemetry.data_folder.spool import Refusal
from telemetry.errors import InputError
from telemetry.readings import Reading
from telemetry.site import Device, Site
from telemetry.site.devices import MqttSource

_YEAR_2000_MS = 946_684_800_000
# Less than this moves no reading far into another slot, and a wrong time zone gives more.
_MOST_AHEAD_MS = 20 * MINUTE


class _Receiver:
    """One device's share of the decoding."""

    def __init__(self, device: Device, source: MqttSource, site: Site) -> None:
        self.device_id = device.id
        fields = {name: channel.field or name for name, channel in device.channels.items()}
        self.format = FORMATS[source.format](source, fields, site.zone)
        self._channels = {
            name: (f"{device.id}.{name}", channel.measure.quantity, converter(channel))
            for name, channel in device.channels.items()
        }
        self._last_stamp = 0
        self.ahead_ms: int | None = None
        """As last reported, and 0 for a clock that is right. None until it has sent a time."""

    def decode(self, message: Message, readings: list[Reading], now: int) -> Parsed | None:
        """Adds the good readings, and notes what is wrong with the rest."""
        try:
            if len(message.payload) > MOST_BYTES:
                raise InputError(f"it is larger than {MOST_BYTES:,} bytes; only its start is kept")
            parsed = self.format.parse(message)
        except InputError as error:
            return Parsed(problems=[str(error)])
        if parsed is None:
            return None
        # Messages without a time that come in the same millisecond must not replace each other.
        stamp = self._last_stamp = _after(self._last_stamp, message.received_ms)
        latest_ms = max(message.received_ms + DAY, now)
        for name, time_ms, raw in parsed.samples:
            if time_ms is None and message.retained:
                continue  # the broker repeats it at every start, and its age is unknown
            full_name, quantity, convert = self._channels[name]
            try:
                if time_ms is not None and not _YEAR_2000_MS <= time_ms <= latest_ms:
                    raise InputError(_wrong_time(time_ms, message.received_ms))
                value = convert(raw if type(raw) is float else _number(raw))
            except InputError as error:
                parsed.problems.append(f"{name}: {error}")
            else:
                readings.append((full_name, quantity, time_ms or stamp, value))
        return parsed


class Decoder:
    """Hands each MQTT message to the devices on its topic, and gathers readings and refusals."""

    def __init__(
        self,
        site: Site,
        on_problem: Callable[[str, str], None],
        on_clock: Callable[[str, int], None] = lambda *_: None,
    ) -> None:
        """`on_problem` gets the device and the reason for each refused message.

        `on_clock` gets the device and how far its clock is ahead in ms, or 0 once it is right.
        """
        self._on_clock = on_clock
        self.earliest_now_ms = 0
        """For old messages: no time up to this is in the future, as our own clock may have been behind."""
        self._on_problem = on_problem
        self.timed: set[str] = set()
        """The devices that have sent times of their own."""
        self.replies: list[tuple[str, bytes]] = []
        """What the formats ask to have published."""
        self._receivers: dict[str, list[_Receiver]] = defaultdict(list)
        for device in site.devices:
            if device.mqtt:
                receiver = _Receiver(device, device.mqtt, site)
                self._receivers[_unshared(receiver.format.topic)].append(receiver)
        broad = site.mqtt.subscribe if site.mqtt else []
        written = [*broad, *(r.format.topic for group in self._receivers.values() for r in group)]
        filters = {_unshared(topic): topic for topic in written}
        self._wildcards = cast(Any, MQTTMatcher)()
        for topic in filters:
            if "+" in topic or "#" in topic:
                self._wildcards[topic] = topic
        self._has_wild_receivers = any("+" in topic or "#" in topic for topic in self._receivers)
        # A broker may send a message once for each filter that it matches.
        self.topics = [
            topic
            for topic in filters
            if not any(
                o != topic and ("#" in o or "#" not in topic)
                for o in self._wildcards.iter_match(topic)
            )
        ]
        shared = f"$share/{site.mqtt.share}/" if site.mqtt and site.mqtt.share else None
        self.subscriptions = [shared + topic if shared else filters[topic] for topic in self.topics]

    def forget(self) -> None:
        """Drop what the formats have learnt from earlier messages, as some may have been missed."""
        for receivers in self._receivers.values():
            for receiver in receivers:
                receiver.format.forget()

    def decode(self, messages: Iterable[Message]) -> tuple[list[Reading], list[Refusal]]:
        readings: list[Reading] = []
        refusals = []
        for message in messages:
            if reason := self._decode(message, readings):
                kept = (
                    message.payload
                    if len(message.payload) <= MOST_BYTES
                    else message.payload[:10_000]
                )
                source = "retained" if message.retained else "mqtt"
                refusals.append(Refusal(message.received_ms, source, message.topic, reason, kept))
        return readings, refusals

    def _decode(self, message: Message, readings: list[Reading]) -> str:
        """Returns the reason to keep the message aside, if there is one."""
        claimed, reasons = False, []
        wild = self._wildcards.iter_match(message.topic) if self._has_wild_receivers else ()
        for topic in (message.topic, *wild):
            for receiver in self._receivers.get(topic, ()):
                if (parsed := receiver.decode(message, readings, self.earliest_now_ms)) is None:
                    continue
                claimed = True
                self._check_clock(receiver, message, parsed)
                if parsed.reply:
                    self.replies.append(parsed.reply)
                if problems := parsed.problems:
                    text = problems[0] + (
                        f" (and {len(problems) - 1} more)" if problems[1:] else ""
                    )
                    reasons.append(f"{receiver.device_id}: {text}")
                    self._on_problem(receiver.device_id, f"refused a message: {text}")
        return (
            "; ".join(reasons[:3]) if claimed else "no device in the site file takes this message"
        )

    def _check_clock(self, receiver: _Receiver, message: Message, parsed: Parsed) -> None:
        """A clock that is behind cannot be told from a logger that sends late."""
        newest_ms = max([sample[1] or 0 for sample in parsed.samples], default=0)
        if newest_ms and not message.retained:
            lead_ms = newest_ms - message.received_ms
            lead_ms = lead_ms if lead_ms > _MOST_AHEAD_MS else 0
            if receiver.ahead_ms is None or abs(lead_ms - receiver.ahead_ms) > _MOST_AHEAD_MS:
                receiver.ahead_ms = lead_ms
                self.timed.add(receiver.device_id)
                self._on_clock(receiver.device_id, lead_ms)


def _after(last_ms: int, received_ms: int) -> int:
    """A stamp of its own for each message, unless the clock has been set back."""
    return last_ms + 1 if 0 <= last_ms - received_ms < 10 * MINUTE else received_ms


def _unshared(topic: str) -> str:
    return topic.split("/", 2)[-1] if topic.startswith("$share/") else topic


def _number(raw: object) -> float:
    if type(raw) is int:
        return raw
    try:
        if isinstance(raw, str):
            return float(raw)
    except ValueError:
        pass
    raise InputError(f"{str(raw)[:40]!r} is not a number")


def _wrong_time(time_ms: int, received_ms: int) -> str:
    if time_ms < _YEAR_2000_MS:
        return "its time is before the year 2000: the device's clock is not set"
    return f"its time is in the future: it came at {iso(received_ms)}"
