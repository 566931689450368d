"""What nightflow is measured against, and the meters it polls. Each runs as a process."""

import asyncio
import logging
import sys
import time

from paho.mqtt.client import CallbackAPIVersion, Client
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


def subscriber(port, count):
    """Only counts."""
    client, left = (
        Client(CallbackAPIVersion.VERSION2, "bare", clean_session=False),
        iter(range(count - 1, -1, -1)),
    )
    client.on_connect = lambda *_: client.subscribe("w/#", 1)
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.on_message = lambda *_: next(left) or client.disconnect()
    client.connect("127.0.0.1", port)
    client.loop_forever()


async def meters(*ports):
    """Unit 1 answers on each port; any other unit is silent."""
    for port in ports:
        unit = SimDevice(1, [SimData(0, values=[12.5, 41.0], datatype=DataType.FLOAT32)])
        server = ModbusTcpServer([unit], address=("127.0.0.1", port), ignore_missing_devices=True)
        await server.serve_forever(background=True)
    print("ready", flush=True)
    await asyncio.sleep(600)


async def poller(seconds, *ports):
    """Only reads, and prints its polls a second."""

    async def poll(port):
        async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
            count, deadline = 0, time.monotonic() + seconds
            while time.monotonic() < deadline:
                await client.read_holding_registers(0, count=4)
                count += 1
        return count

    print(sum(await asyncio.gather(*map(poll, ports))) / seconds)


if __name__ == "__main__":
    logging.disable()
    if running := globals()[sys.argv[1]](*map(int, sys.argv[2:])):
        asyncio.run(running)
