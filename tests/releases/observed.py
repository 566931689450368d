"""The surface that a version shows only when it runs, as lines of text by section."""

import re
import shlex
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from telemetry.clock import DAY, HOUR, Clock
from telemetry.site import load_site
from tests.releases import declared, influx, readings
from tests.releases.pinned import Api, Copy, load
from tests.support.processes import Running
from tests.support.servers import Influxd, Mosquitto, Webhook, until

_QUIET_LOGGER_AND_DIGEST = """digest = "00:00"
[[device]]
id = "quiet"
mqtt.topic = "quiet"
silent_after = "1s"
channels.pressure.unit = "m"
"""


def of_commands(release, folder):
    copy = Copy(release, folder).connect("mqtt://127.0.0.1:1883").unpack()  # none connects to it
    export = copy.run("export")
    (folder / "readings.csv").write_text(export, encoding="utf-8")
    facts, text = load(release / "facts.json"), load(release / "inputs/commands.txt")

    def keys_of(line):
        name = " ".join(line.split()[:3])
        return _keys(copy.json(*shlex.split(line.format(**facts))), f"{name}: ")

    with ThreadPoolExecutor(2) as pool:
        lines = [line for line in text.splitlines() if not line.startswith("#")]
        keys = [key for found in pool.map(keys_of, lines) for key in found]
    header = export.partition("\n")[0].split(",")
    return {
        "command JSON": keys,
        "export": [f"column {number}: {name}" for number, name in enumerate(header, 1)],
    }


def of_the_api(release, folder):
    facts = load(release / "facts.json")
    with Mosquitto(folder / "mosquitto") as broker:
        copy = Copy(release, folder).connect(broker.url).unpack()
        with Running(copy.config) as daemon:
            api, keys = Api(daemon, facts["token"]), []
            for method, path, body in _calls():
                answer = api.call(method, path.format(**facts), json=body)
                name = f"{method} {path}"
                keys.append(f"{name} answers {answer.status}")
                if answer.data and "json" in answer.headers.get("Content-Type", ""):
                    keys += _keys(answer.json(), f"{name}: ")
            routes = list(declared.routes(api.call("GET", "/openapi.json").json()))
    return {"routes": routes, "API JSON": keys}


def of_a_live_site(release, folder):
    """A lone collector and an analysis, around InfluxDB, with readings up to now."""
    with (
        Mosquitto(folder / "mosquitto") as broker,
        Influxd(folder / "influxd") as influxd,
        Webhook() as webhook,
    ):
        servers = {"influx": influxd.url, "webhook": webhook.url, "more": _QUIET_LOGGER_AND_DIGEST}
        collector, analysis = (
            Copy(release, folder / name, "influx-site.toml").connect(broker.url, **servers)
            for name in ("collector", "analysis")
        )
        now = Clock().now()
        times = np.arange(now // HOUR * HOUR - 4 * DAY, now, HOUR)
        rows = readings.as_rows(times, readings.north(load_site(analysis.config), times))
        analysis.run("import", readings.write_rows(folder / "recent.csv", rows))
        with (
            Running(analysis.config, "--role", "analytics"),
            Running(collector.config, "--role", "collector") as daemon,
        ):
            broker.publish(("north", b"{"), ("tank", {"t": now, "level": 3.0, "total": 100.0}))
            analysis.run("notify-test")
            kinds = ("test", "device_silent", "digest")
            until(lambda: {message["kind"] for message in webhook.received} >= {*kinds})
            until(lambda: influxd.query("SHOW TAG KEYS FROM arrival"))
            metrics = daemon.get("/metrics").data.decode()
        return {
            "webhook JSON": [
                key
                for message in webhook.received
                if message["kind"] in kinds
                for key in _keys(message, f"{message['kind']}: ")
            ],
            "metrics": list(_metrics(metrics)),
            "InfluxDB": list(influx.schema(influxd)),
        }


def _calls():
    """The method, the path and the body. Names in braces come from facts.json."""
    yield "GET", "/healthz", None
    yield "GET", "/metrics", None
    for path in (
        "dmas",
        "dmas/north",
        "dmas/nowhere",
        "nights?dma=north&from=2025-01-10&to=2025-01-12&limit=1&offset=1",
        "readings?channel=north.flow&from=2025-01-10&to=2025-01-11",
        "readings",
        "alerts?dma=grid&kind=burst&status=acknowledged",
        "alerts/{located}",
        "alerts/{located}/area.geojson",
        "silences",
        "devices",
    ):
        yield "GET", f"/api/v1/{path}", None
    yield "POST", "/api/v1/alerts/{open}/ack", {"note": "seen"}
    yield "POST", "/api/v1/alerts/{open}/notes", {"note": "crew sent"}
    yield "POST", "/api/v1/alerts/{open}/resolve", {"note": "mended", "outcome": "leak_found"}
    silence = {"duration": "4h", "dma": "north", "kind": "burst", "start": "2199-02-01", "note": ""}
    yield "POST", "/api/v1/silences", silence
    yield "DELETE", "/api/v1/silences/1", None


def _keys(value, path):
    """Such as `nights[].mnf_lps`."""
    if isinstance(value, dict):
        for key, inner in value.items():
            name = f"{path}{key}" if path.endswith(" ") else f"{path}.{key}"
            yield name
            yield from _keys(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, f"{path}[]")


def _metrics(text):
    for line in text.splitlines():
        if line.startswith("# TYPE "):
            yield "{} is a {}".format(*line.split()[2:])
        elif not line.startswith("#"):
            name = re.match(r"\w+", line)[0]
            yield name
            yield from (f"{name}{{{label}}}" for label in re.findall(r'\w+="[^"]*"', line))
