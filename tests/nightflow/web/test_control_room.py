"""The map, repairs, live charts, and pages that everyone can use."""

import csv
import json

import pytest
from playwright.sync_api import expect

from alerts.locations import LocationStore
from collector.forwarder import store_readings
from nightflow.operations.accounts import Accounts, User
from telemetry.clock import Clock
from tests.support.console import ODD_NAME, SITE, browser, console, serious_faults
from tests.support.sites import ROOT

expect.set_options(timeout=30_000)
# The corner of a square of 0.01°, on the central meridian of UTM zone 30, and that point in EPSG:32630.
CORNER, IN_UTM = [-3.0, 40.0], [500_000, 4_427_757.2]
MAP = '[map]\nareas = "dmas.geojson"\n'
MODEL = f'[network]\nmodel = "{ROOT}/examples/network/grid.inp"\ncrs = "EPSG:32630"\n'


def write_map(folder):
    def square(name, x):
        ring = [[x + a, 40 + b] for a, b in ((0, 0), (0.01, 0), (0.01, 0.01), (0, 0.01), (0, 0))]
        return {
            "properties": {"sector": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    features = [square("north", CORNER[0]), square(ODD_NAME, CORNER[0] + 0.01)]
    (folder / "dmas.geojson").write_text(json.dumps({"features": features}))


def burst_of(client):
    return client.get("/api/v1/alerts?kind=burst").json()["items"][0]["id"]


def test_the_map_has_a_true_scale_and_the_search_area_in_its_place(tmp_path):
    write_map(tmp_path)
    with console(tmp_path, SITE + MAP + MODEL) as client, browser() as page:
        client.daemon.workers["locator"].stop()
        line = {"type": "LineString", "coordinates": [IN_UTM, [IN_UTM[0] + 400, IN_UTM[1] + 400]]}
        area = {"features": [{"geometry": line, "properties": {"search": True}}]}
        LocationStore(client.daemon.storage.state).save(
            key := burst_of(client), {"geojson": area}, 1
        )
        moved = client.get(f"/api/v1/alerts/{key}/area.geojson?wgs84=true").json()
        assert moved["features"][0]["geometry"]["coordinates"][0] == pytest.approx(CORNER, abs=1e-5)
        page.goto(f"{client.base_url}/map")
        for _ in range(2):
            north, pipe, scale = (
                page.locator(selector).first.evaluate(
                    "each => each.getBoundingClientRect().toJSON()"
                )
                for selector in (".area", "#map .search", "#scale")
            )
            metres = int(page.locator("#scale").inner_text().removesuffix(" m"))
            assert north["width"] / scale["width"] * metres == pytest.approx(854, rel=0.01)
            assert (pipe["left"], pipe["bottom"]) == pytest.approx(
                (north["left"], north["bottom"]), abs=2
            )
            page.get_by_role("button", name="Zoom in").click()
        expect(page.get_by_role("link", name="Burst in north", exact=True)).to_be_attached()
        assert page.problems == []


def test_a_burst_is_assigned_repaired_and_not_resolved_by_one_tap(tmp_path):
    with console(tmp_path) as client, browser(viewport={"width": 390, "height": 800}) as page:
        page.goto(f"{client.base_url}/alerts/{(key := burst_of(client))}")
        page.get_by_label("Person or crew").fill("=Crew 2")
        page.get_by_role("button", name="Assign").click()
        page.get_by_label("Place").fill("<b>Mill Lane")
        page.get_by_role("button", name="Record a repair").click()
        expect(page.locator("#repairs tbody")).to_contain_text("<b>Mill Lane")
        page.get_by_role("button", name="Resolve").click()
        expect(page.locator("h1")).to_have_text("This flow has not stopped")
        assert client.get(f"/api/v1/alerts/{key}").json()["status"] == "open"
        page.get_by_role("button", name="Resolve it anyway").click()
        expect(page.locator(".lead")).to_contain_text("the readings still show the flow")
        for wanted, count in (
            ("assigned==crew 2", 1),
            ("assigned=other", 0),
            ("kind=burst&status=open", 0),
        ):
            rows = list(
                csv.DictReader(client.get(f"/downloads/alerts.csv?{wanted}").text.splitlines())
            )
            assert [row["assigned_to"] for row in rows] == ["'=Crew 2"] * count
        assert client.get("/api/v1/repairs").json()["items"][0]["state"] == "waiting"


def test_a_chart_follows_new_readings_and_an_alarm_sounds(tmp_path):
    with console(tmp_path) as client, browser() as page:
        page.clock.install()
        page.add_init_script("window.tones = 0; OscillatorNode.prototype.start = () => tones++; 0")
        page.goto(f"{client.base_url}/dmas/north")
        expect(page.locator("#timeline .legendtext").first).to_be_visible()
        page.get_by_role("button", name="Sound").click()
        while page.evaluate("tones") < 2:
            page.wait_for_timeout(50)
        now, tones = Clock().now(), page.evaluate("tones")
        store_readings(client.daemon.storage, [("inlet.flow", "flow", now, 30.0)], now)
        with page.expect_response("**/charts/timeline*"):
            page.clock.run_for(11_000)
        assert page.evaluate("tones") > tones


def test_an_expired_login_and_a_large_upload_get_pages(tmp_path):
    with console(tmp_path, burst=False) as client:
        client.headers["Accept"] = "text/html"
        large = client.post("/upload", files={"file": b"0" * 100_000_001})
        assert large.status_code == 413 and "<h1>That did not work" in large.text
        Accounts(client.daemon.storage.state).put(User("desk", "operator"), "long enough")
        late = client.post(
            "/silences", headers={"Referer": f"{client.base_url}/alerts"}, follow_redirects=True
        )
        assert "login had expired" in late.text and 'value="/alerts"' in late.text


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (390, "dark")])
def test_axe_finds_nothing_serious_and_no_page_is_too_wide(tmp_path, width, scheme):
    write_map(tmp_path)
    options = {
        "viewport": {"width": width, "height": 800},
        "color_scheme": scheme,
        "locale": "pt-BR",
    }
    with console(tmp_path, SITE + MAP) as client, browser(**options) as page:
        client.post("/repairs", data={"dma": "north"})
        found = {}
        for path in (
            *("/", "/map", "/alerts", f"/alerts/{burst_of(client)}", "/dmas/north", "/results"),
            *("/studies", "/devices", "/upload", "/admin", "/admin/dma?name=north", "/login"),
        ):
            page.goto(f"{client.base_url}{path}")
            is_wide = page.evaluate("document.documentElement.scrollWidth") > width
            found[path] = serious_faults(page) + ["too wide"] * is_wide
        assert {path: faults for path, faults in found.items() if faults} == {}
        assert page.problems == []
