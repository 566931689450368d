"""Mail, SMS, chat and pagers, through Apprise."""

from alerts.receivers.http import DeliveryError
from alerts.receivers.message import Message
from telemetry.site import Site
from telemetry.site.notify import Notify


def send(_site: Site, receiver: Notify, message: Message, _now: int) -> None:
    from apprise import Apprise, NotifyFormat, NotifyType

    resolved = message["status"] == "resolved"
    news = "Resolved: " if resolved else "Corrected: " * bool(message.get("corrected"))
    if resolved and message.get("kind") == "sudden_flow" and message.get("linked"):
        news = "Now a burst: "
    title = " ".join(f"{news}{message['title']}".split())
    lines = [message["summary"]]
    if message.get("resolved_by"):
        lines.append(
            f"Resolved by {message['resolved_by']}: {message['outcome'].replace('_', ' ')}."
        )
    if message.get("note"):
        lines.append(f"Note: {message['note']}")
    urgent = NotifyType.FAILURE if message.get("severity") == "critical" else NotifyType.WARNING
    # Declared as text, so that Apprise escapes it for the services that take HTML.
    taken = Apprise(receiver.url.get_secret_value()).notify(
        "\n".join([*lines, message["url"]]),
        title,
        NotifyType.SUCCESS if resolved else urgent if "severity" in message else NotifyType.INFO,
        body_format=NotifyFormat.TEXT,
    )
    if not taken:
        raise DeliveryError("the service did not take the message: check its URL and the network")
