"""A paho client set up from the site file."""

from typing import TypeVar
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from telemetry.site.services import Broker

AnyClient = TypeVar("AnyClient", bound=Client)


def make_client(broker: Broker) -> Client:
    return set_up(Client, broker, None)


def set_up(kind: type[AnyClient], broker: Broker, session: str | None) -> AnyClient:
    """A client of this class, set up for the broker and ready for `reconnect()`.

    With a session, the broker keeps what is not acknowledged.
    """
    client = kind(
        CallbackAPIVersion.VERSION2,
        client_id=session or "",
        clean_session=session is None,
        manual_ack=session is not None,
    )
    if broker.username:
        password = broker.password.get_secret_value() if broker.password else None
        client.username_pw_set(broker.username, password)
    if tls := broker.tls():
        client.tls_set_context(tls)
    url = urlsplit(broker.url)
    client.connect_async(url.hostname or "", url.port or (8883 if tls else 1883), keepalive=30)
    return client
