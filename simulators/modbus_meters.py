"""The site file's Modbus devices, served by real pymodbus servers."""

from collections import defaultdict
from functools import partial
from urllib.parse import urlsplit

from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.server.base import ModbusBaseServer
from pymodbus.simulator import DataType, SimData, SimDevice

from simulators.instruments import Town
from telemetry.clock import Clock
from telemetry.errors import InputError
from telemetry.site import Channel, Device

_TABLES = {3: "holding", 4: "input"}


def encode(value: float, channel: Channel) -> list[int]:
    """By pymodbus's encoder, so that the collector's decoder is checked against other code."""
    kind = channel.type or "uint16"
    if "int" in kind:
        size = 2 ** (16 * channel.words)
        lowest = 0 if kind.startswith("u") else -size // 2
        value = (round(value) - lowest) % size + lowest
    words = ModbusClientMixin.convert_to_registers(
        value,
        ModbusClientMixin.DATATYPE[kind.upper()],
        word_order="little" if channel.order in ("CDAB", "DCBA") else "big",
    )
    if channel.order in ("BADC", "DCBA"):
        return [(word >> 8) | (word & 0xFF) << 8 for word in words]
    return words


class Meters:
    def __init__(self, town: Town, clock: Clock) -> None:
        self._town = town
        self._clock = clock
        self._servers: list[ModbusBaseServer] = []

    async def start(self) -> None:
        buses: dict[str, dict[int, list[Device]]] = defaultdict(lambda: defaultdict(list))
        for device in self._town.site.devices:
            if device.modbus:
                buses[device.modbus.url][device.modbus.unit_id].append(device)
        for url, units in buses.items():
            parts = urlsplit(url)
            server = ModbusTcpServer(
                [self._unit(unit_id, devices) for unit_id, devices in units.items()],
                address=(parts.hostname or "", parts.port or 502),
                ignore_missing_devices=True,
            )
            try:
                await server.serve_forever(background=True)
            except RuntimeError:
                raise InputError(f"cannot serve {url}: is the port in use?") from None
            self._servers.append(server)

    async def stop(self) -> None:
        for server in self._servers:
            await server.shutdown()  # type: ignore[no-untyped-call]

    def _unit(self, unit_id: int, devices: list[Device]) -> SimDevice:
        channels = {f"{d.id}.{name}": c for d in devices for name, c in d.channels.items()}
        first = min(channel.address or 0 for channel in channels.values())
        end = max((channel.address or 0) + channel.words for channel in channels.values())
        block = SimData(first, count=end - first, datatype=DataType.REGISTERS, readonly=True)
        return SimDevice(unit_id, [block], action=partial(self._answer, channels))

    async def _answer(
        self,
        channels: dict[str, Channel],
        function: int,
        first: int,
        address: int,
        count: int,
        registers: list[int],
        _written: object,
    ) -> ExcCodes | None:
        registers[address - first : address - first + count] = [0] * count
        for name, channel in channels.items():
            if channel.table == _TABLES.get(function):
                at = (channel.address or 0) - first
                words = encode(self._town.raw(name, self._clock.now()), channel)
                registers[at : at + len(words)] = words
        return None
