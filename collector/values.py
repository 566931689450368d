"""From the number a device sent to a value that may be stored."""

from telemetry.errors import InputError
from telemetry.site import Channel

# Devices send the largest float for "no value". NaN fails the comparison too.
LARGEST = 1e30


def accept(channel: Channel, raw: float) -> float:
    """The value in the inner unit. Raises `InputError` for one that is no measurement."""
    if not -LARGEST < raw < LARGEST:
        raise InputError(f"{str(raw)[:20]} is a fault value")
    return channel.convert(raw)
