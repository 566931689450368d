"""Resident memory: small, and flat at full size."""

import time

from benchmarks.analysis import noon_zone, prepare
from benchmarks.collection import free_ports, meter_tables, peer
from benchmarks.utility import FULL, STEP_MS, Daemon, Utility, publish, say
from telemetry.clock import Clock
from tests.support.servers import Influxd, Mosquitto
from tests.support.sites import write_site


def small(folder):
    ports = free_ports(200)
    dmas = "".join(
        f'[[dma]]\nid = "d{p}"\ninlets = ["m{p}.flow"]\nzone_pressure = ["m{p}.pressure"]\n'
        for p in ports
    )
    with peer("meters", *ports), Influxd(folder / "influxd") as influxd:
        for store, table in (
            ("embedded", ""),
            ("InfluxDB", f'[influxdb]\nurl = "{influxd.url}"\nbucket = "w"'),
        ):
            config = write_site(
                folder, meter_tables(ports, "1s") + dmas + table, top=f'data_dir = "{store}"'
            )
            with Daemon(config) as daemon:
                time.sleep(20)
                daemon.get("/")
                say(f"Memory, 200 Modbus devices, {store}", f"{daemon.memory_mb('VmHWM')} MB")


def soak(folder):
    """10,000 readings each half minute for twenty minutes. InfluxDB is down for minutes 10 to 15."""
    with Mosquitto(folder / "broker") as broker, Influxd(folder / "influxd") as influxd:
        utility = Utility(folder, FULL, broker, influxd, timezone=noon_zone())
        end_ms = Clock().now() // STEP_MS * STEP_MS - 41 * STEP_MS
        prepare(utility, 30, end_ms, has_copy=True)
        with Daemon(utility.config) as daemon:
            started = time.monotonic()
            for turn in range(40):
                if turn in (20, 30):
                    influxd.stop() if turn == 20 else influxd.start()
                # Each turn is a quarter of an hour to the readings, so every DMA is judged.
                publish(broker, utility.messages([end_ms + turn * STEP_MS]))
                time.sleep(max(started + 30 * (turn + 1) - time.monotonic(), 0))
                if turn % 4 == 3:
                    waiting = daemon.metric("nightflow_spool_readings")
                    say(
                        f"Soak, minute {(turn + 1) // 2}",
                        f"{daemon.memory_mb()} MB, {waiting:,.0f} in the spool",
                    )
            say("Soak, peak", f"{daemon.memory_mb('VmHWM')} MB")
