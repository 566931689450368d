import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

from tests.support.processes import Running, nightflow
from tests.support.servers import program
from tests.support.sites import GUAYAQUIL, ROOT, write_site

DEPLOY = ROOT / "deploy"


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "nightflow.service"
    unit.write_text(
        (DEPLOY / unit.name)
        .read_text()
        .replace("/opt/nightflow/bin", str(Path(sys.executable).parent))
    )
    done = subprocess.run(
        [program("systemd-analyze", "systemd"), "verify", unit], capture_output=True, text=True
    )
    assert done.returncode == 0 and unit.name not in done.stderr


def test_the_daemon_reports_readiness_and_feeds_the_watchdog(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(tmp_path / "n"))
        systemd.settimeout(30)
        with Running(write_site(tmp_path), env=os.environ | {"NOTIFY_SOCKET": address}):
            assert [systemd.recv(100) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]


def test_the_rules_are_valid_and_use_metrics_that_exist(tmp_path):
    rules = DEPLOY / "prometheus-rules.yml"
    subprocess.run([program("promtool", "prometheus"), "check", "rules", rules], check=True)
    with Running(write_site(tmp_path)) as daemon:
        served = re.findall(r"^nightflow_\w+", daemon.get("/metrics").data.decode(), re.MULTILINE)
    assert set() < set(re.findall(r"nightflow_\w+", rules.read_text())) <= set(served)


def test_every_query_of_the_dashboard_finds_data(tmp_path, influxd):
    text = (GUAYAQUIL / "site.toml").read_text().partition("\n")[2]
    config = write_site(
        tmp_path, f'{text}[influxdb]\nurl = "{influxd.url}"\nbucket = "water"', "America/Guayaquil"
    )
    nightflow("import", GUAYAQUIL / "n50-week.csv", "-c", config)
    dashboard = json.loads((DEPLOY / "grafana-dashboard.json").read_text())
    asking = [
        *dashboard["templating"]["list"][1:],
        *(t for panel in dashboard["panels"] for t in panel["targets"]),
    ]
    filled = {
        "$dma": "n50",
        "$device": "m31",
        "$__interval": "1h",
        "$timeFilter": "time > '2012-05-12' AND time < '2012-05-14'",
    }
    for each in asking:
        rows = influxd.query(re.sub(r"\$\w+", lambda match: filled[match[0]], each["query"]))
        assert rows and None not in rows[-1].values(), each["query"]


def test_compose_is_valid_but_only_with_passwords_of_ones_own():
    passwords = dict.fromkeys(("INFLUX_PASSWORD", "MQTT_PASSWORD", "LOGGER_PASSWORD"), "secret")
    command = [
        program("docker-compose", "docker-compose"),
        "-f",
        DEPLOY / "compose.yaml",
        "config",
        "-q",
    ]
    subprocess.run(command, env=passwords, check=True)
    for missing in passwords:
        done = subprocess.run(
            command, env=passwords | {missing: ""}, capture_output=True, text=True
        )
        assert done.returncode and "set it in .env" in done.stderr
    nightflow("check", "-c", DEPLOY / "site.toml", env=os.environ | passwords)
