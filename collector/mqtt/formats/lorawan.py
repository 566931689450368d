"""Uplinks from LoRaWAN network servers. Fields are named as the device's codec names them."""

from collector.mqtt.formats.plain import JsonPayload


class ChirpStack(JsonPayload):
    values_at = "object"
    envelope_time = "time"


class ThingsStack(JsonPayload):
    """Reads the uplinks of The Things Stack, whose format is `ttn` in the site file."""

    values_at = "uplink_message.decoded_payload"
    envelope_time = "received_at"
