import csv
from urllib.parse import quote

import pytest

from telemetry.clock import DAY, Clock, iso
from tests.support.console import ODD_NAME, console
from tests.support.processes import nightflow


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with console(tmp_path_factory.mktemp("api")) as client:
        yield client


def every_item(client, path):
    while path:
        page = client.get(path).json()
        yield from page["items"]
        path = page["next"]


def test_pages_add_up_to_the_whole(client):
    since = quote(iso(Clock().now() - 30 * DAY))
    readings = list(
        every_item(client, f"/api/v1/readings?channel=inlet.flow&from={since}&limit=500")
    )
    assert len({reading["time"] for reading in readings}) == len(readings) == 20 * 96
    assert (
        list(every_item(client, "/api/v1/nights?limit=7"))
        == client.get("/api/v1/nights").json()["items"]
    )


def test_the_api_the_page_and_the_download_agree(client):
    odd, north = client.get("/api/v1/dmas").json()["items"]
    assert (north["id"], odd["id"], north["active_alerts"]) == ("north", ODD_NAME, 1)
    assert f"{north['typical']['recoverable_m3']:,.0f}" in client.get("/").text
    rows = list(csv.DictReader(client.get("/downloads/nights.csv").text.splitlines()))
    assert (float(rows[0]["ili"]), rows[1]["dma"]) == (north["night"]["ili"], f"'{ODD_NAME}")


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("/api/v1/readings?channel=inlet.flow&from=2020-01-01", 400, "366 days"),
        ("/api/v1/readings?channel=inlet.flo&from=2020-01-01", 404, "did you mean"),
        ("/api/v1/readings?channel=inlet.flow&from=0001-01-01", 400, "outside the years"),
        ("/api/v1/nights?limit=1000000", 422, "limit"),
        ("/api/v1/alerts/nothing", 404, "no alert"),
        ("/dmas/nowhere", 404, "no DMA"),
        ("/charts/timeline?dma=north&from=2020-01-01&to=2026-01-01", 400, "800 days"),
    ],
)
def test_bad_requests_are_explained(client, path, status, said):
    answer = client.get(path)
    assert answer.status_code == status and said in answer.text


def test_an_alerts_life_through_the_api(tmp_path):
    with console(tmp_path) as client:
        (alert,) = client.get("/api/v1/alerts?status=open").json()["items"]
        path = f"/api/v1/alerts/{alert['id']}"
        assert client.post(f"{path}/ack").json()["status"] == "acknowledged"
        cut = {"content": rb'{"note": "\ud83d"}', "headers": {"Content-Type": "application/json"}}
        assert client.post(f"{path}/notes", **cut).status_code == 422
        client.post(f"{path}/notes", json={"note": "digging"})
        assert (
            client.post(f"{path}/resolve", json={"outcome": "leak_found"}).json()["volume_m3"] > 0
        )
        assert [event["note"] for event in client.get(path).json()["events"]] == [
            "",
            "",
            "",
            "digging",
            "",
        ]
    nightflow("report", tmp_path / "r.html", "-c", tmp_path / "site.toml")
    report = (tmp_path / "r.html").read_text()
    assert "leak found" in report and "<img src=x" not in report


def test_the_schema_and_the_chart_library(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert {path.split("/")[3] for path in paths} >= {
        "dmas",
        "nights",
        "readings",
        "alerts",
        "silences",
        "devices",
    }
    headers = client.get("/static/plotly.min.js").headers
    assert headers["content-encoding"] == "gzip" and "immutable" in headers["cache-control"]
