"""Mail, SMS, chat and pagers, through Apprise."""

import hashlib
from pathlib import Path

from alerts.receivers.http import DeliveryError
from alerts.receivers.message import Message
from telemetry.language import speaking, tr
from telemetry.site import Site
from telemetry.site.notify import Notify


def send(site: Site, receiver: Notify, message: Message, _now: int) -> None:
    from apprise import Apprise, NotifyFormat, NotifyType

    with speaking(receiver.language or site.language):
        title, lines = " ".join(_title(message).split()), _lines(message)
    resolved = message["status"] == "resolved" and not _still_runs(message)
    service = Apprise(receiver.url.get_secret_value())
    report = report_path(site, receiver, message["month"]) if "month" in message else None
    can_attach = report and report.exists() and all(each.attachment_support for each in service)
    urgent = NotifyType.FAILURE if message.get("severity") == "critical" else NotifyType.WARNING
    # Declared as text, so that Apprise escapes it for the services that take HTML.
    taken = service.notify(
        "\n".join([*lines, message["url"]]),
        title,
        NotifyType.SUCCESS if resolved else urgent if "severity" in message else NotifyType.INFO,
        body_format=NotifyFormat.TEXT,
        attach=str(report) if can_attach else None,
    )
    if not taken:
        raise DeliveryError("the service did not take the message: check its URL and the network")


def report_path(site: Site, receiver: Notify, month: str) -> Path:
    """Where the report of a month waits for a receiver."""
    own = hashlib.sha256(receiver.id.encode()).hexdigest()[:8]
    return site.data_dir / "reports" / own / f"leakage-{month}.html"


def _still_runs(message: Message) -> bool:
    return message.get("kind") in ("burst", "sudden_flow") and not message.get("ended_at")


def _title(message: Message) -> str:
    title = message["title"]
    if message["status"] != "resolved":
        return tr("Corrected: {title}", title=title) if message.get("corrected") else str(title)
    if _still_runs(message):
        return tr("Closed, but still running: {title}", title=title)
    if message.get("kind") == "sudden_flow" and message.get("linked"):
        return tr("Now a burst: {title}", title=title)
    return tr("Resolved: {title}", title=title)


def _lines(message: Message) -> list[str]:
    lines = [message["summary"]]
    if who := message.get("resolved_by"):
        outcome = tr(message["outcome"].replace("_", " "))
        lines.append(tr("Resolved by {who}: {outcome}.", who=who, outcome=outcome))
    if message.get("note"):
        lines.append(tr("Note: {note}", note=message["note"]))
    return lines
