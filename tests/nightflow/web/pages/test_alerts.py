"""An operator's work on an alert, in Chromium."""

import csv
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from alerts.incident import Incident
from alerts.store import AlertStore
from nightflow.operations.accounts import Accounts, User
from telemetry.clock import HOUR, Clock
from tests.support.console import ODD_NAME, browser, console
from tests.support.stages import POSSIBLE

expect.set_options(timeout=30_000)
NOTE = "<b>crew</b> sent</textarea><script>alert(1)</script>"


def burst_of(client):
    return client.get("/api/v1/alerts?kind=burst").json()["items"][0]["id"]


@pytest.mark.parametrize("width", [1280, 390])
def test_an_operator_follows_a_burst_from_the_overview_to_acknowledged(tmp_path, width):
    with console(tmp_path) as client, browser(viewport={"width": width, "height": 800}) as page:
        Accounts(client.daemon.storage.state).put(User("desk", "operator"), "long enough")
        page.goto(str(client.base_url))
        page.get_by_label("Name").fill("desk")
        page.get_by_label("Password").fill("long enough")
        page.get_by_role("button", name="Log in").click()
        page.get_by_role("link", name="Burst in north").click()
        expect(page.locator(".chart .legendtext").first).to_have_text("Expected")
        page.get_by_label("Note").fill(NOTE)
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#state .tag")).to_have_text("acknowledged")
        expect(page.locator(".timeline")).to_contain_text(f"Acknowledged by desk{NOTE}")
        for link in ("Devices", "Alerts", "Overview", ODD_NAME):
            page.get_by_role("link", name=link).click()
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        expect(page.locator("h1")).to_have_text(ODD_NAME)
        expect(page.locator(".chart.tall .legendtext").last).to_have_text("Inflow")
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


def test_a_possible_burst_and_its_low_pressure_lead_to_each_other(tmp_path):
    now = Clock().now()
    burst = replace(POSSIBLE, onset_ms=now - HOUR, proved_ms=now)
    low = Incident("low_pressure", "north", now - HOUR, now, "Low.", linked=burst.id)
    with console(tmp_path, burst=False) as client, browser() as page:
        AlertStore(client.daemon.storage.state).record([burst, low], now)
        page.goto(str(client.base_url))
        page.get_by_role("link", name="Possible burst in north").click()
        page.get_by_role("link", name="The low pressure that came with it").click()
        expect(page.locator(".lead")).to_contain_text("a burst is the likely cause")
        page.get_by_role("link", name="The alert of its likely cause").click()
        page.get_by_role("button", name="Record a repair").click()
        expect(page.locator("h1")).to_have_text("Burst in north")
        expect(page.locator(".timeline")).to_contain_text("Confirmed by")
