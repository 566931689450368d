"""The site file's MQTT devices, as real publishers."""

import asyncio
import json
from typing import Any

from simulators.instruments import Town
from telemetry.broker import make_client
from telemetry.clock import Clock, iso
from telemetry.site import Device
from telemetry.site.services import Broker


def payload(town: Town, device: Device, time_ms: int) -> dict[str, Any]:
    message: dict[str, Any] = {}
    if device.mqtt and device.mqtt.time:
        _place(message, device.mqtt.time, iso(time_ms))
    for name, channel in device.channels.items():
        _place(message, channel.field or name, round(town.raw(f"{device.id}.{name}", time_ms), 5))
    return message


def _place(message: dict[str, Any], path: str, value: object) -> None:
    *outer, last = path.split(".")
    for key in outer:
        message = message.setdefault(key, {})
    message[last] = value


async def publish_forever(town: Town, broker: Broker, clock: Clock, every_ms: int) -> None:
    client = make_client(broker)
    client.reconnect_delay_set(1, 2)
    client.loop_start()
    due = clock.now() // every_ms * every_ms
    try:
        while True:
            for device in town.site.devices:
                if device.mqtt:
                    client.publish(device.mqtt.topic, json.dumps(payload(town, device, due)), qos=1)
            due += every_ms
            await asyncio.sleep(0)
            while clock.now() < due:
                await asyncio.sleep(clock.seconds_until(due))
    finally:
        client.disconnect()
        client.loop_stop()
