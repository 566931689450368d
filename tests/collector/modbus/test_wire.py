"""Against a meter that is written here from the Modbus specification, and notes what it is asked."""

import asyncio
import struct
import threading
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest

from collector.modbus.poller import ModbusPoller
from collector.modbus.probe import probe
from telemetry.clock import Clock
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
