"""A client with a session, against mosquitto."""

from paho.mqtt.client import Client

from telemetry.broker import set_up
from telemetry.site.services import Broker
from tests.support.servers import until


def test_the_broker_keeps_what_was_received_but_not_acknowledged(mosquitto):
    client, subscribed, received = set_up(Client, Broker(url=mosquitto.url), "session"), [], []
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _client, _data, message: received.append(message.payload)

    def wait_for(condition):
        until(lambda: (client.loop(0.05), condition())[1])

    client.reconnect()
    client.subscribe("a", 1)
    wait_for(lambda: subscribed)
    mosquitto.publish(("a", b"first"))
    wait_for(lambda: received)
    client.subscribe("a", 1)  # once this is answered, the broker has had any acknowledgement
    wait_for(lambda: len(subscribed) == 2)

    client.reconnect()
    client.subscribe("a", 1)
    wait_for(lambda: len(subscribed) == 3)
    mosquitto.publish(("a", b"last"))
    wait_for(lambda: b"last" in received)
    client.disconnect()
    assert received == [b"first", b"first", b"last"]
