"""One connection to a meter or gateway, shared by the units behind it."""

import asyncio
from urllib.parse import urlsplit

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from collector.modbus.requests import Request
from telemetry.clock import SECOND
from telemetry.errors import NightflowError
from telemetry.site.devices import ModbusSource

_EXCEPTIONS = {
    1: "it does not have this table of registers",
    2: "illegal address; `register` counts from zero",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to this unit",
    11: "the unit behind the gateway did not answer",
}


class PollError(NightflowError):
    """The device gave no usable answer."""


class BadRegisterError(PollError):
    """The device answered that it has no such register."""


class Bus:
    def __init__(self, source: ModbusSource) -> None:
        url = urlsplit(source.url)
        # The next poll reconnects; pymodbus's own attempts would back off to five minutes.
        self._client = AsyncModbusTcpClient(
            url.hostname or "",
            port=url.port or 502,
            timeout=source.timeout / SECOND,
            retries=0,
            reconnect_delay=0,
        )
        self._turn = asyncio.Lock()

    async def read(self, source: ModbusSource, request: Request) -> list[int]:
        async with self._turn:
            if not self._client.connected and not await self._client.connect():
                raise PollError(f"cannot connect to {source.url}")
            holding = request.table == "holding"
            send = (
                self._client.read_holding_registers
                if holding
                else self._client.read_input_registers
            )
            try:
                reply = await send(request.address, count=request.count, device_id=source.unit_id)
            except (ModbusException, OSError):
                self._client.close()
                raise PollError(f"no answer from unit {source.unit_id} at {source.url}") from None
        if reply.isError():
            code = reply.exception_code
            kind = BadRegisterError if code in (1, 2, 3) else PollError
            raise kind(f"register {request.address}: {_EXCEPTIONS.get(code, f'exception {code}')}")
        if len(reply.registers) != request.count:
            raise PollError(f"asked for {request.count} registers, got {len(reply.registers)}")
        return list(reply.registers)

    def close(self) -> None:
        self._client.close()
