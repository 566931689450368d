"""Prometheus Alertmanager, through its API v2."""

from pydantic import SecretStr
from pydantic_core import to_json

from alerts.receivers.http import request
from alerts.receivers.message import Message
from telemetry.clock import MINUTE, iso
from telemetry.site import Site
from telemetry.site.notify import Notify

_PATH = "/api/v2/alerts"
_VALID_MS = 5 * MINUTE  # several of the dispatcher's repeats


def send(_site: Site, receiver: Notify, message: Message, now: int) -> None:
    labels = {name: message.get(name) for name in ("id", "dma", "kind", "subject", "severity")}
    alert = {
        "labels": {"alertname": f"nightflow_{message['kind']}"}
        | {k: v for k, v in labels.items() if v},
        "annotations": {
            "summary": message["title"],
            "description": message["summary"],
            "status": message["status"],
        },
        "startsAt": message["raised_at"],
        "endsAt": iso(now if message["status"] == "resolved" else now + _VALID_MS),
        "generatorURL": message["url"],
    }
    base = receiver.url.get_secret_value().rstrip("/").removesuffix(_PATH)
    request(SecretStr(base + _PATH), to_json([alert]))
