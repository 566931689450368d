"""A paho client set up from the site file."""

from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from telemetry.site.services import Broker


def make_client(broker: Broker, session: str | None = None) -> Client:
    """Ready for `reconnect()`. With a session, the broker keeps what is not acknowledged."""
    client = Client(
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
