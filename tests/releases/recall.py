"""Everything that a version gives back of a release's data folder or backup."""

import re

import urllib3

from tests.releases.pinned import PASSWORD, USER, Api, Copy, load
from tests.releases.readings import read_rows
from tests.support.processes import Running
from tests.support.servers import Mosquitto, Webhook, until


def recall(release, folder, source):
    """`source` is "folder" or "backup". Commands that change the data come last."""
    facts = load(release / "facts.json")
    with Mosquitto(folder / "mosquitto") as broker, Webhook() as webhook:
        copy = Copy(release, folder).connect(broker.url, webhook=webhook.url)
        copy = copy.unpack() if source == "folder" else copy.restore()
        found = {
            "export": copy.run("export"),
            "refused": copy.json("refused", "list")["refused"],
            "nights": copy.nights(),
            "alerts": copy.alerts(),
            "log": [re.split(r"\s{2,}", row.strip()) for row in _rows(copy.run("users", "log"))],
        }
        with Running(copy.config) as daemon:
            until(lambda: daemon.metric("nightflow_spool_readings") == 0)
            until(lambda: daemon.metric("nightflow_outbox_messages") == 0)
            found |= _served(daemon, facts, found["alerts"])
        found["delivered"] = {f"{m['id']} {m['status']}": m for m in webhook.received}
    found["export after the daemon"] = copy.run("export")
    found["actions"] = {each["action"]: each for each in copy.json("prioritise")["actions"]}
    found["recomputed"] = copy.nights("--dma", "north", "--recompute")
    return found


def _served(daemon, facts, alerts):
    api, waiting = Api(daemon, facts["token"]), read_rows(facts["waiting"])
    since = {"from": waiting[0][0], "to": "2025-12-31"}
    return {
        "forwarded": {
            channel: api.get("/readings", channel=channel, **since)["items"]
            for channel in sorted({row[1] for row in waiting})
        },
        "served nights": {f"{n['dma']} {n['date']}": n for n in api.get("/nights")["items"]},
        "served alerts": {key: api.get(f"/alerts/{key}") for key in alerts},
        "area": api.get(f"/alerts/{facts['located']}/area.geojson"),
        "silences": api.get("/silences")["items"],
        "access": {
            "password": _log_in(daemon, PASSWORD),
            "wrong password": _log_in(daemon, PASSWORD[::-1]),
            "operator's token": _silence(api),
            "viewer's token": _silence(Api(daemon, facts["viewer's token"])),
            "wrong token": _silence(Api(daemon, facts["token"][::-1])),
        },
    }


def _rows(table):
    return [line for line in table.splitlines() if re.match(r"\s*\d{4}-", line)]


def _log_in(daemon, password):
    form = {"name": USER, "password": password}
    return urllib3.request("POST", f"{daemon.url}/login", fields=form, retries=False).status


def _silence(api):
    return api.call("POST", "/api/v1/silences", json={"duration": "1h"}).status
