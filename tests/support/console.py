"""A daemon with a burst in it, and a browser."""

import json
from contextlib import contextmanager

import httpx
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from collector.forwarder import store_readings
from nightflow.daemon.wiring import Daemon
from nightflow.operations.engine import Engine
from simulators.town import Town
from simulators.zone import Burst
from telemetry.clock import DAY, HOUR, Clock
from telemetry.site import load_site
from telemetry.storage.site_storage import Storage
from tests.support.servers import program
from tests.support.sites import NORTH, as_readings, history, write_site
from tests.support.zones import BROWSER_ZONE

ODD_NAME = "=<img src=x onerror=alert(1)> a/b & 'c'"
SITE = f'{NORTH}[[dma]]\nid = "{ODD_NAME}"\ninlets = ["odd.flow"]\n[[device]]\nid = "odd"\nchannels.flow.unit = "L/s"\n'
MAP = '[map]\nareas = "dmas.geojson"\n'


def write_map(folder):
    """The file that MAP names: two squares of 0.01°, the first with its corner at 3° W, 40° N."""

    def square(name, x):
        ring = [[x + a, 40 + b] for a, b in ((0, 0), (0.01, 0), (0.01, 0.01), (0, 0.01), (0, 0))]
        return {
            "properties": {"sector": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    features = [square("north", -3.0), square(ODD_NAME, -2.99)]
    (folder / "dmas.geojson").write_text(json.dumps({"features": features}))


@contextmanager
def console(folder, text=SITE, burst=True):
    """An HTTP client of a running daemon."""
    site, now = load_site(config := write_site(folder, text)), Clock().now()
    if burst:
        town = Town(site)
        for zone in town.zones.values():
            zone.daily_swing = 0
        # Long enough ago to be confirmed at any time of day, and not too long to be news.
        town.zones["north"].bursts.append(Burst(now - 40 * HOUR, 8))
        with Storage(site) as storage:
            store_readings(storage, as_readings(site, history(town, now - 20 * DAY, now)), now)
            Engine(site, storage.store, storage.state).advance(
                now, storage.arrivals.unread("watch").spans
            )
    with (
        Daemon(site, Clock(), config=config) as daemon,
        httpx.Client(base_url=site.web.address, trust_env=False) as client,
    ):
        client.daemon = daemon
        yield client


@contextmanager
def browser(timezone_id=BROWSER_ZONE, **options):
    """A page whose `problems` lists what its console complained of."""
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program("chromium", "chromium"))
        page = chromium.new_page(timezone_id=timezone_id, **options)
        page.problems = []
        page.on(
            "console",
            lambda message: message.type == "error" and page.problems.append(message.text),
        )
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: page.problems.append(str(what)))
        yield page
        chromium.close()


def serious_faults(page):
    """What axe-core finds."""
    violations = Axe().run(page).response["violations"]
    return [
        (fault["id"], [node["html"][:120] for node in fault["nodes"][:3]])
        for fault in violations
        if fault["impact"] in ("serious", "critical")
    ]
