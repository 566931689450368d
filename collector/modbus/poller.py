"""Polls every Modbus device on its schedule."""

import asyncio
from collections.abc import Sequence

from pydantic_core import to_json

from collector.intake import Intake
from collector.modbus.bus import BadRegisterError, Bus, PollError
from collector.modbus.registers import decode
from collector.modbus.requests import Request, plan
from collector.values import accept
from telemetry.clock import Clock
from telemetry.errors import InputError
from telemetry.readings import Reading
from telemetry.site import Device
from telemetry.site.devices import ModbusSource
from telemetry.spool import Refusal
from telemetry.worker import Worker

_COMMIT_EVERY_S = 0.05


class ModbusPoller(Worker):
    def __init__(self, devices: Sequence[Device], intake: Intake, clock: Clock) -> None:
        super().__init__("modbus")
        self._devices = devices
        self._intake = intake
        self._clock = clock
        self._readings: list[Reading] = []
        self._refusals: list[Refusal] = []

    def work(self) -> None:
        asyncio.run(self._run())

    async def _run(self) -> None:
        buses: dict[str, Bus] = {}
        async with asyncio.TaskGroup() as group:
            tasks = []
            for device in self._devices:
                if source := device.modbus:
                    bus = buses[source.url] = buses.get(source.url) or Bus(source)
                    tasks.append(group.create_task(self._follow(device, source, bus)))
            while not self.stopping.is_set():
                await asyncio.sleep(_COMMIT_EVERY_S)
                await self._commit()
            for task in tasks:
                task.cancel()
        await self._commit()
        for bus in buses.values():
            bus.close()

    async def _commit(self) -> None:
        readings, refusals = self._readings[:], self._refusals[:]
        if not readings and not refusals:
            return
        if await asyncio.to_thread(self._intake.commit, "modbus", readings, refusals):
            del self._readings[: len(readings)], self._refusals[: len(refusals)]

    async def _follow(self, device: Device, source: ModbusSource, bus: Bus) -> None:
        requests = plan({f"{device.id}.{name}": c for name, c in device.channels.items()})
        while True:
            due = (self._clock.now() // source.every + 1) * source.every
            # Short sleeps notice when the system's clock is set.
            while 0 < (due - self._clock.now()) <= source.every:
                await asyncio.sleep(min(self._clock.seconds_until(due), 5))
            try:
                await self._poll(device, source, bus, requests)
            except PollError as error:
                self._intake.board.failed("device", device.id, str(error))
            else:
                self._intake.board.working("device", device.id)

    async def _poll(
        self, device: Device, source: ModbusSource, bus: Bus, requests: list[Request]
    ) -> None:
        time_ms = self._clock.now() // source.every * source.every
        waiting = requests[:]
        while waiting:
            request = waiting.pop(0)
            try:
                words = await bus.read(source, request)
            except BadRegisterError as error:
                if len(request.channels) == 1:
                    self._intake.board.failed("device", device.id, str(error), down=False)
                else:
                    requests.remove(request)
                    requests += (singles := request.split())
                    waiting += singles
            else:
                self._take(device, request, words, time_ms)

    def _take(self, device: Device, request: Request, words: list[int], time_ms: int) -> None:
        for name, channel in request.channels.items():
            own = request.words_of(channel, words)
            try:
                value = accept(channel, decode(own, channel.type or "uint16", channel.order))
            except InputError as error:
                self._refusals.append(Refusal(time_ms, "modbus", name, str(error), to_json(own)))
                self._intake.board.failed("device", device.id, f"{name}: {error}", down=False)
            else:
                self._readings.append((name, channel.measure.quantity, time_ms, value))
