"""The payload formats, by the name that `format` gives in the site file."""

from collections.abc import Callable
from datetime import tzinfo

from collector.mqtt.formats.lorawan import ChirpStack, ThingsStack
from collector.mqtt.formats.plain import JsonPayload
from collector.mqtt.formats.sparkplug import Sparkplug
from collector.mqtt.message import PayloadFormat
from telemetry.site.devices import MqttSource

FORMATS: dict[str, Callable[[MqttSource, dict[str, str], tzinfo], PayloadFormat]] = {
    "json": JsonPayload,
    "chirpstack": ChirpStack,
    "ttn": ThingsStack,
    "sparkplug": Sparkplug,
}
"""Each is given the source, the field of each channel, and the zone of times without one."""
