"""How fast the console answers."""

import json
import math
import statistics
import time

from benchmarks.analysis import noon_zone, prepare
from benchmarks.utility import STEP_MS, Daemon, Utility, say
from telemetry.clock import DAY, Clock, readable
from tests.support.servers import Mosquitto


def _outline(number):
    """A ring of a hundred points."""
    angles = [math.tau * n / 100 for n in range(100)]
    ring = [
        [(number % 25 + math.cos(a) / 2) / 100, (number // 25 + math.sin(a) / 2) / 100]
        for a in angles
    ]
    return {"id": f"d{number}", "geometry": {"type": "Polygon", "coordinates": [ring]}}


def pages(folder):
    now = Clock().now() // STEP_MS * STEP_MS
    with Mosquitto(folder / "broker") as broker:
        Utility(folder, 1, broker, timezone=noon_zone()).fill(now - 365 * DAY, now)
        (folder / "map.json").write_text(json.dumps({"features": list(map(_outline, range(500)))}))
        utility = Utility(
            folder, 500, broker, more='[map]\nareas = "map.json"\n', timezone=noon_zone()
        )
        prepare(utility, 31, now)

        def chart(days):
            start, end = (
                readable(t, utility.site.zone).replace(" ", "T") for t in (now - days * DAY, now)
            )
            return f"/charts/timeline?dma=d0&from={start}&to={end}"

        with Daemon(utility.config) as daemon:
            time.sleep(8)  # until last night is computed
            paths = {
                "overview of 500 DMAs": "/",
                "a DMA's page": "/dmas/d0",
                "results of 500 DMAs": "/results",
                "the map": "/map",
                "alerts": "/alerts",
                "studies": "/studies",
                "settings": "/admin",
                "a year's chart": chart(365),
            }
            for label, path in (paths | {"a month's chart, with its band": chart(30)}).items():
                seconds = []
                for _ in range(11):
                    before = time.monotonic()
                    if (answer := daemon.get(path)).status != 200:
                        raise SystemExit(answer.data)
                    seconds.append(time.monotonic() - before)
                say(
                    f"Console: {label}",
                    f"median {1000 * statistics.median(seconds):.0f} ms, first {1000 * seconds[0]:.0f} ms",
                )
