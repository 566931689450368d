"""Sites, clocks and readings to test with."""

import tomllib
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from simulators.field import free_port
from telemetry.clock import MINUTE, Clock, iso, to_ms
from telemetry.readings import Series
from telemetry.site import Site

ROOT = Path(__file__).parents[2]
GUAYAQUIL = ROOT / "examples/guayaquil"

NORTH = """
[[device]]
id = "inlet"
channels.flow = { unit = "L/s" }
[[device]]
id = "azp"
channels.pressure = { unit = "m" }
[[dma]]
id = "north"
inlets = ["inlet.flow"]
zone_pressure = ["azp.pressure"]
connections = 3000
mains_km = 30
night_use = "1.5 L/s"
"""


def ms(text):
    return to_ms(datetime.fromisoformat(text))


def wall_hours(times, zone):
    """The hour that a clock in this zone shows at each time."""
    return np.array([datetime.fromtimestamp(t / 1000, ZoneInfo(zone)).hour for t in times])


def make_site(text=NORTH, timezone="UTC"):
    return Site.model_validate({"timezone": timezone} | tomllib.loads(text))


def write_site(folder, text=NORTH, timezone="UTC", name="site.toml", top=""):
    path = folder / name
    web = "" if "[web]" in text else f'[web]\nlisten = "127.0.0.1:{free_port()}"\n'
    path.write_text(f'timezone = "{timezone}"\n{top}\n{web}{text}', encoding="utf-8")
    return path


def history(town, start_ms, end_ms, step_ms=15 * MINUTE):
    times = np.arange(start_ms, end_ms, step_ms)
    return {name: Series(times, town.values(name, times)) for name in town.site.channels}


def as_readings(site, series):
    return [
        (name, site.channels[name].measure.quantity, time_ms, value)
        for name, (times, values) in series.items()
        for time_ms, value in zip(times.tolist(), values.tolist(), strict=True)
    ]


def write_csv(path, site, series):
    """In the form that `export` prints."""
    units = {"flow": "L/s", "pressure": "m", "level": "m", "volume": "m3"}
    rows = [f"{iso(t)},{name},{v},{units[q]}\n" for name, q, t, v in as_readings(site, series)]
    path.write_text("time,channel,value,unit\n" + "".join(rows))
    return path


class ManualClock(Clock):
    def __init__(self, time_ms):
        self.time_ms = time_ms

    def now(self):
        return self.time_ms

    def seconds_until(self, time_ms):
        return 0.01
