"""Pages and the report show the site's time, wherever the browser is and whenever clocks change.

The site is in Madrid. Its clocks skipped 02:00 to 03:00 on 30 March 2025, and repeated that hour on
26 October. Newfoundland's skipped the same hour on 9 March, and Adelaide's on 5 October.
"""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from alerts.store import AlertStore
from collector.forwarder import store_readings
from nightflow.daemon.wiring import Daemon
from nightflow.operations.engine import Engine
from telemetry.clock import HOUR, MINUTE
from telemetry.readings import Series
from telemetry.site import load_site
from telemetry.storage.site_storage import Storage
from tests.support.console import browser
from tests.support.processes import nightflow
from tests.support.sites import GUAYAQUIL, ManualClock, as_readings, ms, write_site
from tests.support.zones import BROWSER_ZONE

expect.set_options(timeout=30_000)
MADRID = ZoneInfo("Europe/Madrid")
WEST_AND_EAST = [BROWSER_ZONE, "Australia/Adelaide"]
NOW = ms("2025-10-27T12:00+01:00")
REPEAT_STARTS = ms("2025-10-26T02:00+01:00")
BURST_STARTS = ms("2025-10-26T18:00+01:00")
BURST_FOUND = ms("2025-10-26T23:30+01:00")
TIMELINE = "document.getElementById('timeline')"


def flow_by_the_clock(times):
    """100 L/s and the hour that Madrid's clocks show, so that a point tells where it belongs."""
    moments = [datetime.fromtimestamp(time_ms / 1000, MADRID) for time_ms in times]
    return np.array([100 + moment.hour + moment.minute / 60 for moment in moments])


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    site = load_site(write_site(tmp_path_factory.mktemp("madrid"), timezone="Europe/Madrid"))
    times = np.concatenate(
        [
            np.arange(ms("2025-03-08T00:00Z"), ms("2025-04-01T00:00Z"), 15 * MINUTE),
            np.arange(ms("2025-10-01T00:00Z"), NOW, 15 * MINUTE),
        ]
    )
    flows = flow_by_the_clock(times)
    flows[(times >= REPEAT_STARTS) & (times < REPEAT_STARTS + HOUR)] += 1
    flows[times >= BURST_STARTS] += 40
    pressures = 40 - flow_by_the_clock(times) / 100
    series = {"inlet.flow": Series(times, flows), "azp.pressure": Series(times, pressures)}
    with Storage(site) as storage:
        store_readings(storage, as_readings(site, series), NOW)
        engine = Engine(site, storage.store, storage.state)
        engine.advance(BURST_FOUND, storage.arrivals.unread("watch").spans)
    with (
        Daemon(site, ManualClock(NOW), ["web"]) as daemon,
        httpx.Client(base_url=site.web.address, trust_env=False, timeout=60) as client,
    ):
        client.daemon = daemon
        yield client


def timeline(client, start, end):
    return client.get("/charts/timeline", params={"dma": "north", "from": start, "to": end}).json()


def drawn(page, chart, name):
    """A trace's points where plotly has put them: the axis's time of day, and the value."""
    points = page.evaluate(
        f"name => {chart}.calcdata.find(points => points[0].trace.name === name)"
        ".filter(point => Number.isFinite(point.y)).map(point => [point.x, point.y])",
        name,
    )
    return [(f"{datetime.fromtimestamp(x / 1000, UTC):%H:%M}", y) for x, y in points]


def axis_range(page):
    ends = page.evaluate(f"{TIMELINE}._fullLayout.xaxis.range")
    return [f"{datetime.fromisoformat(end):%Y-%m-%d %H:%M}" for end in ends]


def until_redrawn(page, action):
    page.evaluate(f"void (window.before = {TIMELINE}.data)")
    action()
    page.wait_for_function(f"() => {TIMELINE}.data !== window.before")


def zoom(page, start, end):
    change = {"xaxis.range[0]": start, "xaxis.range[1]": end}
    script = f"change => void Plotly.relayout({TIMELINE}, change)"
    until_redrawn(page, lambda: page.evaluate(script, change))


@pytest.mark.parametrize("zone", WEST_AND_EAST)
def test_the_timeline_zooms_to_the_hours_that_were_asked_for(client, zone):
    with browser(zone) as page:
        page.goto(f"{client.base_url}/dmas/north")
        expect(page.locator("#timeline .legendtext").first).to_be_visible()
        week = axis_range(page)
        assert week[1][:13] in ("2025-10-27 11", "2025-10-27 12")
        for day in ("2025-10-20", "2025-03-09", "2025-10-05", "2025-03-30", "2025-10-26"):
            zoom(page, f"{day} 01:00", f"{day} 04:00")
            assert axis_range(page) == [f"{day} 01:00", f"{day} 04:00"]
            flows = dict(drawn(page, TIMELINE, "Inflow"))
            assert (flows["01:30"], flows["03:30"]) == (101.5, 103.5)
            assert flows.get("02:30") == (None if day == "2025-03-30" else 102.5)

        zoom(page, "2025-10-26 02:10", "2025-10-26 02:50")
        assert axis_range(page) == ["2025-10-26 02:10", "2025-10-26 02:50"]
        page.locator("#timeline .nsewdrag").first.hover(force=True)
        label = page.locator("#timeline .hoverlayer")
        expect(label).to_contain_text(re.compile(r"02:30.*102\.5.*repeated hour.*103\.5"))

        zoom(page, "2025-03-30 02:30", "2025-03-30 03:15")
        assert axis_range(page) == ["2025-03-30 02:30", "2025-03-30 03:15"]

        # Dragging one end of the axis changes only that end.
        script = f"void Plotly.relayout({TIMELINE}, 'xaxis.range[1]', '2025-03-30 09:00')"
        until_redrawn(page, lambda: page.evaluate(script))
        assert dict(drawn(page, TIMELINE, "Inflow"))["08:00"] == 108

        area = page.locator("#timeline .nsewdrag").first.bounding_box()
        page.keyboard.down("Shift")  # pans
        page.mouse.move(area["x"] + area["width"] * 0.75, area["y"] + 50)
        page.mouse.down()
        page.mouse.move(area["x"] + area["width"] * 0.25, area["y"] + 50, steps=3)
        until_redrawn(page, page.mouse.up)
        page.keyboard.up("Shift")
        assert [end[:15] for end in axis_range(page)] == ["2025-03-30 05:4", "2025-03-30 12:1"]

        until_redrawn(page, lambda: page.locator("#timeline").dispatch_event("dblclick"))
        assert axis_range(page) == week
        assert page.problems == []


def test_the_repeated_hour_is_drawn_twice_and_never_backwards(client):
    chart = timeline(client, "2025-10-20", "2025-10-27")
    points = {}
    for trace in chart["data"][1:]:
        assert trace["x"] == sorted(trace["x"])
        pairs = zip(trace["x"], trace["y"], strict=True)
        points[trace["name"]] = [(x, y) for x, y in pairs if y is not None]
    assert len(points["Inflow"]) == 7 * 96
    assert points["Inflow, repeated hour"] == [
        ("2025-10-26T02:00:00", 103),
        ("2025-10-26T02:15:00", 103.25),
        ("2025-10-26T02:30:00", 103.5),
        ("2025-10-26T02:45:00", 103.75),
    ]


def test_an_hour_across_the_change_hides_no_reading(client):
    chart = timeline(client, "2025-10-26T02:30+02:00", "2025-10-26T02:30+01:00")
    assert chart["layout"]["xaxis"]["range"] == ["2025-10-26T02:00:00", "2025-10-26T03:00:00"]


@pytest.mark.parametrize(("day", "slots"), [("2025-03-30", 92), ("2025-10-26", 96)])
def test_the_expected_band_goes_forwards_through_a_change(client, day, slots):
    band = timeline(client, day, f"{day}T23:00")["data"][0]
    upper_edge = band["x"][: len(band["x"]) // 2]
    assert band["name"] == "Expected"
    assert upper_edge == sorted(set(upper_edge))
    assert (upper_edge[0], len(upper_edge)) == (f"{day}T00:00:00", slots)


def test_a_daily_mean_is_of_the_sites_day(client):
    inflow = timeline(client, "2025-01-01", "2025-10-27")["data"][0]
    means = dict(zip(inflow["x"], inflow["y"], strict=True))
    assert {x[10:] for x in means} == {"T00:00:00"}
    # The quarter hours of a day add up to 1140, and those from 02:00 to 02:45 to 9.5.
    assert means["2025-03-30T00:00:00"] == pytest.approx(100 + (1140 - 9.5) / 92, abs=0.001)


def test_an_alert_is_marked_where_it_began(client):
    marks = timeline(client, "2025-10-26", "2025-10-27T12:00")["layout"]["shapes"]
    (burst,) = [mark for mark in marks if mark["label"]["text"].lower().endswith("burst")]
    assert burst["x0"] == "2025-10-26T18:00:00"


def test_the_filter_of_alerts_knows_a_day_of_25_hours(client):
    alerts = AlertStore(client.daemon.storage.state).search()
    (late,) = [alert for alert in alerts if alert.incident.kind == "burst"]
    assert late.raised_ms == BURST_FOUND
    assert late.id in client.get("/downloads/alerts.csv?to=2025-10-26").text
    assert late.id not in client.get("/downloads/alerts.csv?to=2025-10-25").text


def test_the_bars_of_the_repeated_hour_stand_side_by_side(client):
    with browser() as page:
        page.goto(f"{client.base_url}/dmas/north?night=2025-10-26")
        expect(page.locator(".chart .barlayer .point").first).to_be_attached()
        chart = "document.querySelector('.barlayer .point').closest('.chart')"
        times = [time for time, _ in drawn(page, chart, "Use")]
    assert times[-5:] == ["01:30", "02:15", "02:45", "03:30", "04:30"]


def test_the_preview_of_a_file(client, tmp_path):
    times = range(REPEAT_STARTS - 2 * HOUR, REPEAT_STARTS + 2 * HOUR, HOUR)
    rows = [f"{datetime.fromtimestamp(t / 1000, MADRID)},{n}\n" for n, t in enumerate(times, 1)]
    (file := tmp_path / "log.csv").write_text("time,inlet.flow (L/s)\n" + "".join(rows))
    with browser() as page:
        page.goto(f"{client.base_url}/upload")
        page.get_by_label("File", exact=True).set_input_files(file)
        page.get_by_role("button", name="Read it").click()
        expect(page.locator(".chart.js-plotly-plot")).to_be_visible()
        chart = "document.querySelector('.chart')"
        assert drawn(page, chart, "inlet.flow (L/s)") == [("01:00", 1), ("02:00", 2), ("03:00", 4)]
        assert drawn(page, chart, "inlet.flow (L/s), repeated hour") == [("02:00", 3)]


def test_a_lost_daemon_was_last_heard_at_the_sites_time(client):
    with browser() as page:
        page.goto(str(client.base_url))
        client.daemon.clock.time_ms = NOW + 5 * MINUTE
        page.evaluate("refresh()")
        client.daemon.clock.time_ms = NOW
        page.context.set_offline(True)
        page.evaluate("refresh()")
        expect(page.locator("#lost")).to_contain_text(re.compile(r"since .*27.* 12:05\."))


def test_the_report_has_guayaquils_least_flow_in_the_small_hours(tmp_path):
    report = tmp_path / "report.html"
    nightflow("replay", GUAYAQUIL / "n50-week.csv", "-c", GUAYAQUIL / "site.toml", "--html", report)
    charts = "[...document.querySelectorAll('.js-plotly-plot')]"
    chart = f"{charts}.find(chart => chart.data.some(trace => trace.name === 'Inflow'))"
    axes = []
    for zone in ("America/Guayaquil", *WEST_AND_EAST):
        with browser(zone, offline=True) as page:
            page.goto(report.as_uri())
            expect(page.locator(".chart.js-plotly-plot")).to_have_count(5)
            lowest_at, _ = min(drawn(page, chart, "Inflow"), key=lambda point: point[1])
            assert "01:00" <= lowest_at <= "05:00"
            axes.append(page.evaluate(f"{charts}.map(chart => chart._fullLayout.xaxis.range)"))
    assert axes[0] == axes[1] == axes[2]
