"""Against a meter that is written here from the Modbus specification, and notes what it is asked."""

import asyncio
import struct
import threading
import time
from contextlib import contextmanager, suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest
from pymodbus.framer import FramerRTU

from collector.modbus.bus import Bus, PollError
from collector.modbus.poller import ModbusPoller
from collector.modbus.probe import probe
from collector.modbus.requests import Request
from telemetry.clock import Clock
from telemetry.site.sources import ModbusSource
from telemetry.status import StatusBoard
from tests.support.servers import until
from tests.support.sites import make_site

READ_HOLDING, READ_INPUT = 3, 4
# A 4–20 mA loop that spans 0 to 16 kg/cm², read in µA: 9,500 is 5.5 kg/cm², or 55 m.
RAW = 9500
DEVICE = """
[[device]]
id = "m"
modbus = {{ url = "tcp://127.0.0.1:{}", every = "200ms", timeout = "10s" }}
channels.p = {{ register = 1, type = "uint16", unit = "kg/cm2", scale = 0.001, offset = -4 }}
channels.q = {{ register = 1, table = "input", type = "uint16", unit = "L/h" }}
"""


class Answer(StreamRequestHandler):
    def handle(self):
        while header := self.rfile.read(7):
            number, _, length, unit = struct.unpack(">HHHB", header)
            function, _, count = struct.unpack_from(">BHH", body := self.rfile.read(length - 1))
            self.server.functions.add(function)
            if function in (READ_HOLDING, READ_INPUT):
                reply = bytes([function, 2 * count]) + RAW.to_bytes(2) * count
            else:
                reply = body[:5]  # as a write is confirmed
            self.wfile.write(struct.pack(">HHHB", number, 0, len(reply) + 1, unit) + reply)


@pytest.fixture
def meter():
    with ThreadingTCPServer(("127.0.0.1", 0), Answer) as server:
        server.daemon_threads, server.functions = True, set()
        (server.device,) = make_site(DEVICE.format(server.server_address[1])).devices
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


class Offers(list):
    """An intake that notes each batch it is offered, and fails the first few."""

    def __init__(self, failures):
        self.board, self._failures = StatusBoard(Clock()), failures

    def commit(self, _source, readings, _refusals):
        self.append(list(readings))
        return len(self) > self._failures


def poll(meter, failures=0):
    poller = ModbusPoller([meter.device], offers := Offers(failures), Clock())
    poller.start()
    try:
        until(lambda: len(offers) >= 3)
    finally:
        poller.stop()
    return offers


def test_a_poll_only_reads(meter):
    poll(meter)
    assert meter.functions == {READ_HOLDING, READ_INPUT}


def test_a_register_is_scaled_offset_and_converted(meter):
    values = {name: value for batch in poll(meter) for name, _, _, value in batch}
    assert values == pytest.approx({"m.p": 55, "m.q": RAW / 3600})


def test_readings_wait_in_memory_while_the_commit_fails(meter):
    failed, taken, following, *_ = poll(meter, failures=1)
    assert set(failed) <= set(taken) and not set(taken) & set(following)


def test_a_probe_only_reads_and_shows_the_channels_own_unit(meter):
    sightings = asyncio.run(probe(meter.device.modbus, meter.device.channels))
    assert [s.value("ABCD") for s in sightings if s.name == "p"] == pytest.approx([5.5] * 3)
    assert meter.functions == {READ_HOLDING, READ_INPUT}


@contextmanager
def serving(handler):
    with ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def read_in_turn(url, addresses):
    """For each address that was answered, the register's value."""

    async def read():
        source, found = ModbusSource(url=url, timeout="300ms", retries=0), []
        bus = Bus(source)
        for address in addresses:
            with suppress(PollError):
                found.append((address, *await bus.read(source, Request("holding", address, 1))))
        bus.close()
        return found

    return asyncio.run(read())


def test_a_gateways_late_reply_is_never_another_registers_value():
    class Gateway(StreamRequestHandler):
        """Each register holds its own address. The first reply comes in place of the second."""

        def handle(self):
            asked = []
            while request := self.rfile.read(12):
                asked.append(request[8:10])
                reply = b"\x03\x02" + asked[0 if len(asked) == 2 else -1]
                reply = b"\x83\x0b" if len(asked) == 1 else reply
                self.wfile.write(request[:4] + struct.pack(">HB", len(reply) + 1, 1) + reply)

    with serving(Gateway) as port:
        assert read_in_turn(f"tcp://127.0.0.1:{port}", [5, 6, 7]) == [(6, 6), (7, 7)]


@pytest.mark.parametrize("piece", [1, 8, 100])
def test_an_adapter_that_echoes(piece):
    class Echo(StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            while request := self.rfile.read(8):
                reply = b"\x01\x03\x02" + request[2:4]
                sent = request + reply + FramerRTU.compute_CRC(reply).to_bytes(2)
                for start in range(0, len(sent), piece):
                    self.wfile.write(sent[start : start + piece])
                    time.sleep(0.002)

    with serving(Echo) as port:
        assert read_in_turn(f"rtu+tcp://127.0.0.1:{port}", [5, 3002]) == [(5, 5), (3002, 3002)]
