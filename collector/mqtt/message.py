"""A message from the broker, and what a payload format makes of it."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Message(NamedTuple):
    topic: str
    payload: bytes
    received_ms: int
    retained: bool = False


@dataclass(slots=True)
class Parsed:
    samples: list[tuple[str, int | None, object]] = field(default_factory=list)
    """The channel's short name, the payload's own time if it has one, and the raw value."""
    problems: list[str] = field(default_factory=list)
