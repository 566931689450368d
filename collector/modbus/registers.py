"""From 16-bit registers to numbers."""

import struct
from collections.abc import Callable, Sequence

from collector.values import converter
from telemetry.site.devices import ByteOrder, Channel, RegisterType

_FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}

Reader = Callable[[Sequence[int]], float]
"""From a channel's registers to its inner unit. Raises `InputError` for what is no measurement."""


def decode(words: Sequence[int], kind: RegisterType, order: ByteOrder) -> float:
    """The number that these registers hold, in this type and byte order.

    A is the most significant byte. `CDAB` reverses the words, `BADC` the bytes of each.
    """
    if order in ("CDAB", "DCBA"):
        words = words[::-1]
    endian = "<" if order in ("BADC", "DCBA") else ">"
    number: float = struct.unpack(_FORMATS[kind], struct.pack(f"{endian}{len(words)}H", *words))[0]
    if kind == "float32":
        return _shortest(number)
    return number


def reader(channel: Channel) -> Reader:
    kind, order, convert = channel.type or "uint16", channel.order, converter(channel)
    return lambda words: convert(decode(words, kind, order))


def _shortest(number: float) -> float:
    """The shortest decimal that is this float32: 12.3, where widening gives 12.300000190734863."""
    if not abs(number) < 1e38:
        return number
    packed = struct.pack("f", number)
    for digits in (7, 8):
        short = float(f"{number:.{digits}g}")
        if struct.pack("f", short) == packed:
            return short
    return number
