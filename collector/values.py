"""From the number a device sent to a value that may be stored."""

import numpy as np

from telemetry.errors import InputError
from telemetry.readings import Flags, Floats
from telemetry.site import Channel

# Devices send the largest float for "no value". NaN fails the comparison too.
LARGEST = 1e30


def accept(channel: Channel, raw: float) -> float:
    """The value in the inner unit. Raises `InputError` for one that is no measurement."""
    if not -LARGEST < raw < LARGEST or raw in channel.faults:
        raise InputError(f"{str(raw)[:20]} is a fault value")
    value = raw * channel.scale + channel.offset
    if channel.min is not None and value < channel.min:
        raise InputError(f"{value:g} {channel.unit} is below the channel's min, {channel.min:g}")
    if channel.max is not None and value > channel.max:
        raise InputError(f"{value:g} {channel.unit} is above the channel's max, {channel.max:g}")
    return value * channel.measure.factor


def plausible(channel: Channel, raw: Floats, values: Floats) -> Flags:
    """The same test for a column of a file. `values` are in the inner unit."""
    good: Flags = (abs(raw) < LARGEST) & ~np.isin(raw, [float(fault) for fault in channel.faults])
    if channel.min is not None:
        good &= values >= channel.min * channel.measure.factor
    if channel.max is not None:
        good &= values <= channel.max * channel.measure.factor
    return good
