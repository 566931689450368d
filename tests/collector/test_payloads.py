import json

import pytest

from collector.mqtt.decoder import Decoder
from collector.mqtt.message import Message
from tests.support.sites import make_site, ms

NOW = ms("2026-03-01T12:00Z")
THEN = ms("2026-03-01T02:00Z")


def decode(*payloads, mqtt='time = "meta.ts"', channel='field = "v.0"', topic="t", retained=False):
    """The times and values, and the reasons for refusal."""
    site = make_site(
        f'[[device]]\nid = "a"\nchannels.p = {{ unit = "kg/cm2", {channel} }}\n'
        f'[device.mqtt]\ntopic = "t"\n{mqtt}',
        "Europe/Madrid",
    )
    bodies = [p if isinstance(p, bytes) else json.dumps(p).encode() for p in payloads]
    messages = [Message(topic, body, NOW, retained) for body in bodies]
    readings, refusals = Decoder(site, lambda *_: None).decode(messages)
    return [reading[2:] for reading in readings], [refusal.reason for refusal in refusals]


def record(stamp=THEN, value=4):
    return {"meta": {"ts": stamp}, "v": [value]}


@pytest.mark.parametrize(
    "stamp", [THEN, THEN / 1000, str(THEN // 1000), "2026-03-01T02:00:00Z", "2026-03-01 03:00"]
)
def test_forms_of_time(stamp):
    assert decode(record(stamp)) == ([(THEN, 40)], [])


@pytest.mark.parametrize(
    ("payload", "said"),
    [
        (b'{"meta": {"ts"', "not JSON"),
        (b"\xff\xfe", "not JSON"),
        ({"v": [1]}, "no time at 'meta.ts'"),
        ({"meta": {"ts": THEN}}, "no value at 'v.0'"),
        (record(value=True), "not a number"),
        (record(value="high"), "not a number"),
        (record(value=float("nan")), "fault value"),
        (record(value=10**400), "fault value"),
        (record("soon"), "ISO 8601"),
        (record(86_400), "clock is not set"),
        (record("2036-01-01T00:00Z"), "future"),
    ],
)
def test_a_bad_message_is_refused_and_the_next_is_read(payload, said):
    readings, (reason,) = decode(payload, record())
    assert readings == [(THEN, 40)] and said in reason


def test_the_good_part_of_a_list_is_kept():
    readings, reasons = decode([record(THEN + 1), record(value="x"), record(THEN - 1, "1.5")])
    assert (readings, len(reasons)) == ([(THEN + 1, 40), (THEN - 1, 15)], 1)


def test_messages_without_a_time_never_replace_each_other():
    assert decode(record(), record(value=5), mqtt="")[0] == [(NOW, 40), (NOW + 1, 50)]


def test_a_retained_message_counts_only_with_a_time_of_its_own():
    assert decode(record(), mqtt="", retained=True) == ([], [])
    assert decode(record(), retained=True) == ([(THEN, 40)], [])
