"""The targets of an Apprise URL, and the text and requests that carry a message to each."""

import hashlib
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from alerts.receivers.apprise import addresses, mail, pagers
from alerts.receivers.apprise.addresses import Address, Service
from alerts.receivers.message import Message
from alerts.receivers.target import Step, Target
from telemetry.clock import Clock
from telemetry.language import speaking, tr
from telemetry.site import Site
from telemetry.site.notify import Notify

# Enough for an alert's text by SMS. A digest would otherwise come as a dozen or more.
_MOST_PARTS = 5

Part = dict[str, Any]
"""The arguments of one call to a plugin's `send`."""


class _Destination(NamedTuple):
    url: str
    service: Service
    address: Address | None
    """None for a service that is taken as a whole."""


def targets_of(site: Site, receiver: Notify) -> list[Target]:
    """A target for each address of each of the receiver's URLs."""
    destinations = _destinations(receiver)
    names = [addresses.public_name(each.service, each.address) for each in destinations]
    times_listed: Counter[str] = Counter()  # one address may be listed twice
    targets = []
    for position, (url, service, address) in enumerate(destinations):
        key = addresses.key_of(service, address)
        times_listed[key] += 1
        name = names[position]
        if name is None or names.count(name) > 1:
            name = f"{name or service.service_name} no. {position + 1}"
        targets.append(
            Target(
                key=f"{key}-{times_listed[key]}",
                name=f"{receiver.id}: {name}" if len(destinations) > 1 else receiver.id,
                steps=partial(_steps, site, receiver, url, address),
                pages=pagers.pager_of(service) is not None,
            )
        )
    return targets


def _destinations(receiver: Notify) -> list[_Destination]:
    from apprise.utils.parse import parse_urls

    destinations = []
    for url in parse_urls(receiver.url.get_secret_value()):  # type: ignore[no-untyped-call]
        service = _service(url)
        if listed := addresses.addresses_of(service):
            destinations += [_Destination(url, service, address) for address in listed]
        else:
            destinations.append(_Destination(url, service, None))
    return destinations


def _service(url: str) -> Service:
    """A new plugin for the URL. Each message gets its own, as sending changes it."""
    from apprise import Apprise

    return Apprise.instantiate(url)


def _steps(
    site: Site, receiver: Notify, url: str, address: Address | None, message: Message, _clock: Clock
) -> list[Step]:
    from alerts.receivers.apprise.answers import attempt

    service = _service(url)
    pager = pagers.pager_of(service)
    parts = _parts(site, receiver, service, message, _most_parts(url, service))
    if address and addresses.plugin_of(service) == "NotifyEmail":
        return [partial(mail.submit, service, address, part) for part in parts]
    if address:
        addresses.narrow(service, address)
    if pager is None:
        sends = [partial(service._timed_send, **part) for part in parts]
        return [partial(attempt, send) for send in sends]
    own_action = getattr(service, "action", None)

    def page(action: pagers.Action) -> bool:
        service.action = own_action  # an earlier step may have changed it
        pagers.prepare(pager, service, message, action)
        if action == "end" and pager.end:
            return pager.end(service, parts[0]["body"])
        return bool(service._timed_send(**parts[0]))

    actions = pagers.actions_for(pager, message)
    return [partial(attempt, partial(page, action)) for action in actions]


def _most_parts(url: str, service: Service) -> int | None:
    """Into how many parts a text may be split. None if the URL says what to do with long ones."""
    if pagers.pager_of(service):
        return 1
    return None if "overflow=" in url else _MOST_PARTS


def _parts(
    site: Site, receiver: Notify, service: Service, message: Message, most_parts: int | None
) -> list[Part]:
    """The message in parts that the service can take. If shortened, it keeps its title and link."""
    from apprise import NotifyFormat

    with speaking(receiver.language or site.language):
        title = " ".join(_title(message).split())
        text = "\n".join(_lines(message))
    attachment = None
    if "month" in message and service.attachment_support:
        report = report_path(site, receiver, message["month"])
        if report.exists():
            attachment = str(report)
    length = len(text)
    while True:
        shown = text if length == len(text) else f"{text[:length].rstrip()}..."
        calls = service._build_send_calls(
            body=f"{shown}\n{message['url']}",
            title=title,
            notify_type=_tone(message, is_page=pagers.pager_of(service) is not None),
            # Declared as text, so that Apprise escapes it for the services that take HTML.
            body_format=NotifyFormat.TEXT,
            attach=attachment,
            overflow="split" if most_parts else None,
        )
        parts = list(calls)
        if most_parts is None or len(parts) <= most_parts or length == 0:
            return parts
        length = length * 9 // 10


def _tone(message: Message, *, is_page: bool) -> str:
    """Apprise's type of notification, which sets a colour or an urgency."""
    if message["status"] == "resolved" and not _still_runs(message):
        return "success"
    if message.get("severity") == "critical":
        return "failure"
    # Some pagers open nothing for mere information, so that a test would show nothing.
    return "warning" if "severity" in message or is_page else "info"


def report_path(site: Site, receiver: Notify, month: str) -> Path:
    """Where the report of a month waits for a receiver."""
    own = hashlib.sha256(receiver.id.encode()).hexdigest()[:8]
    return site.data_dir / "reports" / own / f"leakage-{month}.html"


def _still_runs(message: Message) -> bool:
    return message.get("kind") in ("burst", "sudden_flow") and not message.get("ended_at")


def _title(message: Message) -> str:
    title = message["title"]
    if message["status"] != "resolved":
        if message.get("corrected"):
            return tr("Corrected: {title}", title=title)
        return str(title)
    if message.get("withdrawn"):
        # A burst's own title says so.
        return str(title) if message["kind"] == "burst" else tr("Withdrawn: {title}", title=title)
    if _still_runs(message) and message.get("standing"):
        return tr("Still running, now standing leakage: {title}", title=title)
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
