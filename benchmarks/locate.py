"""How near the locator comes on BattLeDIM's L-Town: python -m benchmarks.locate L-TOWN.inp [SEED]

Each leak is planted in a copy whose demands and roughness are off by up to 10%. The locator has
the original model, a week of readings before the onset, and a day after it.
"""

import sys
import time
from multiprocessing import Pool

import numpy as np

from analytics.network import topology
from analytics.network.locate import Burst, locate
from simulators.network_town import NetworkTown, PipeLeak, Truth
from telemetry.clock import DAY, HOUR
from telemetry.errors import InputError
from telemetry.network_model import site_model
from telemetry.readings import Series, Span
from telemetry.site import Site

LOGGERS = [
    "n1",
    "n4",
    "n31",
    "n54",
    "n105",
    "n114",
    "n163",
    "n188",
    "n215",
    "n229",
    "n288",
    "n296",
    "n332",
    "n342",
    "n410",
    "n415",
    "n429",
    "n458",
    "n469",
    "n495",
    "n506",
    "n516",
    "n519",
    "n549",
    "n613",
    "n636",
    "n644",
    "n679",
    "n722",
    "n726",
    "n740",
    "n752",
    "n769",
]
INLETS = ("p227", "p235")
MONDAY_MS, LEAKS = 20_003 * DAY, 50


def town_site(path):
    channels = {n: {"unit": "m", "node": n} for n in LOGGERS} | {
        p: {"unit": "L/s", "link": p} for p in INLETS
    }
    dma = {"id": "town", "inlets": [f"t.{link}" for link in INLETS]}
    tables = {
        "network": {"model": path},
        "device": [{"id": "t", "channels": channels}],
        "dma": [dma],
    }
    return Site.model_validate({"timezone": "UTC"} | tables)


def one_leak(path, seed):
    """The distance in m, the seconds taken, and the search area with whether it holds the leak."""
    site, chance = town_site(path), np.random.default_rng(seed)
    model = site_model(site)
    onset_ms = MONDAY_MS + 7 * DAY + int(chance.integers(7 * 24)) * HOUR
    pipe = str(chance.choice([name for name in model.pipe_name_list if name not in INLETS]))
    leak = PipeLeak(pipe, onset_ms, chance.uniform(5, 25) / 3.6)
    town = NetworkTown(
        site, Span(MONDAY_MS, onset_ms + DAY), Truth(leaks=[leak], model_error=0.1), seed
    )
    times = town.times[town.times >= onset_ms - 7 * DAY]
    series = {name: Series(times, town.values(name, times)) for name in site.channels}
    before = time.monotonic()
    try:
        result = locate(
            site, site_model(site), series, Burst(site.dmas[0], onset_ms), onset_ms + DAY
        )
    except InputError:
        return np.inf, time.monotonic() - before, np.nan, False
    seconds, area = time.monotonic() - before, result["area"]
    metres = topology.distances_m(model, topology.graph_of(model), pipe)[
        result["candidates"][0]["pipe"]
    ]
    return metres, seconds, area["km"], pipe in area["pipes"]


if __name__ == "__main__":
    first = int(sys.argv[2]) if sys.argv[2:] else 1
    with Pool(2) as pool:
        metres, seconds, km, held = np.array(
            pool.starmap(one_leak, [(sys.argv[1], first + n) for n in range(LEAKS)])
        ).T
    answered = np.isfinite(metres)
    print(f"within 300 m: {(metres <= 300).sum()} of {LEAKS}; no answer for {(~answered).sum()}")
    print(f"median distance {np.median(metres):.0f} m; slowest {seconds.max():.1f} s")
    print(
        f"the search area held {held.sum():.0f} of {answered.sum()}; its median is {np.nanmedian(km):.2f} km"
    )
