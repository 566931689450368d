"""A message from the broker, and what a payload format makes of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from telemetry.site.devices import MqttSource

MOST_BYTES = 4_000_000
MOST_SAMPLES = 100_000


class Message(NamedTuple):
    topic: str
    payload: bytes
    received_ms: int
    retained: bool = False


@dataclass(slots=True)
class Parsed:
    """What a format found in one message: raw samples, problems, and perhaps a reply."""

    samples: list[tuple[str, int | None, object]] = field(default_factory=list)
    """The channel's short name, the payload's own time if it has one, and the raw value."""
    problems: list[str] = field(default_factory=list)
    reply: tuple[str, bytes] | None = None
    """A topic and payload to publish."""


class PayloadFormat:
    """One device's reader of payloads."""

    def __init__(self, source: MqttSource) -> None:
        self.topic = source.topic

    def parse(self, message: Message) -> Parsed | None:
        """The samples in a message, or None if it is another device's.

        Raises `InputError` when none of it can be used.
        """
        raise NotImplementedError

    def forget(self) -> None:
        """Drop what was learnt from earlier messages, as some may have been missed."""
