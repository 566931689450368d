"""The payload formats, by the name that `format` gives in the site file."""

from collections.abc import Callable
from datetime import tzinfo

from collector.mqtt.formats.lorawan import ChirpStack, ThingsStack
from collector.mqtt.formats.plain import JsonPayload
from collector.mqtt.formats.sparkplug import Sparkplug
from collector.mqtt.message import PayloadFormat
from telemetry.site import Device

FORMATS: dict[str, Callable[[Device, tzinfo], PayloadFormat]] = {
    "json": JsonPayload,
    "chirpstack": ChirpStack,
    "ttn": ThingsStack,
    "sparkplug": Sparkplug,
}
"""Each is given the device, and the site's zone."""
