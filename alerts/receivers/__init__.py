"""The ways to reach people and programs."""

from collections.abc import Callable
from functools import partial

from alerts.receivers import alertmanager, mqtt, people, webhook
from alerts.receivers.message import Message
from telemetry.site import Site
from telemetry.site.notify import Notify, ReceiverType

Sender = Callable[[Message, int], None]
"""Takes a message and the time. Raises `DeliveryError` unless the receiver took it."""

_SENDERS: dict[ReceiverType, Callable[[Site, Notify, Message, int], None]] = {
    "webhook": webhook.send,
    "alertmanager": alertmanager.send,
    "mqtt": mqtt.send,
    "apprise": people.send,
}


def sender_for(site: Site, receiver: Notify) -> Sender:
    return partial(_SENDERS[receiver.type], site, receiver)
