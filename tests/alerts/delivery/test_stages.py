"""Who hears of a burst's stages, and in what words. Each step is taken by a daemon just started."""

from dataclasses import replace

import pytest

from alerts.delivery.outbox import Outbox
from alerts.store import AlertStore
from telemetry.clock import DAY, HOUR, MINUTE
from tests.alerts.delivery.test_dispatch import FAULT, Room
from tests.support.delivery import Office
from tests.support.stages import CONFIRMED, KEY, POSSIBLE, WITHDRAWN, T, ended

ONLY = "confirmed_only = true"


def told_of(room, incident, after_ms):
    room.alert_store.record([incident], T + after_ms)
    return room.at(after_ms)


def test_one_receiver_hears_at_once_and_the_other_upon_confirmation():
    room = Room(desk="", duty=ONLY)
    late = replace(CONFIRMED, confirmed_ms=T + 3 * DAY)
    assert told_of(room, POSSIBLE, 0) == ["desk burst open"]
    assert told_of(room, late, 3 * DAY) == ["duty burst open"]
    assert [message["confirmed"] for message in room.messages] == [False, True]
    at_its_end = told_of(room, ended(late, T + 9 * DAY), 9 * DAY)
    assert at_its_end == ["desk burst resolved", "duty burst resolved"]


@pytest.mark.parametrize("final", [WITHDRAWN, ended(POSSIBLE, T + 2 * DAY)])
def test_a_burst_that_is_never_confirmed_stays_unheard_and_other_kinds_do_not(final):
    room = Room(duty=ONLY)
    assert told_of(room, POSSIBLE, 0) == []
    assert told_of(room, FAULT, 0) == ["duty meter_fault open"]
    assert told_of(room, final, 2 * DAY) == []


def test_whoever_heard_of_a_confirmed_burst_hears_that_it_was_withdrawn():
    room = Room(duty=ONLY)
    assert told_of(room, CONFIRMED, DAY) == ["duty burst open"]
    assert told_of(room, WITHDRAWN, 2 * DAY) == ["duty burst resolved"]


def test_one_that_was_acknowledged_while_possible_is_told_but_not_escalated():
    room = Room(duty=ONLY, chief=f'{ONLY}\nescalate_after = "30min"')
    told_of(room, POSSIBLE, 0)
    room.alert_store.acknowledge(KEY, "desk", "", T + HOUR)
    assert told_of(room, CONFIRMED, DAY) == ["duty burst acknowledged"]
    assert room.at(2 * DAY) == []


@pytest.mark.parametrize(
    ("outcome", "told"), [("leak_found", ["duty burst resolved"]), ("legitimate_use", [])]
)
def test_one_that_a_person_resolved_is_told_only_if_that_confirmed_it(outcome, told):
    room = Room(duty=ONLY)
    told_of(room, POSSIBLE, 0)
    room.alert_store.resolve(KEY, "crew", outcome, "", T + HOUR)
    assert room.at(HOUR) == told
    assert told_of(room, CONFIRMED, DAY) == []


def test_escalation_counts_from_when_the_confirmation_was_known():
    room = Room(chief=f'{ONLY}\nescalate_after = "30min"')
    told_of(room, POSSIBLE, 0)
    known_ms = DAY + 5 * HOUR  # the readings came five hours late
    assert told_of(room, CONFIRMED, known_ms) == []
    assert room.at(known_ms + 29 * MINUTE) == []
    assert room.at(known_ms + 30 * MINUTE) == ["chief burst open"]


def test_the_digest_of_such_a_receiver_has_no_possible_burst():
    room = Room(desk='digest = "07:30"\nkinds = []', duty=f'digest = "07:30"\n{ONLY}')
    told_of(room, POSSIBLE, 0)
    assert ["Possible burst" in each["summary"] for each in room.messages] == [True, False]


def test_alertmanager_shows_the_confirmation_in_the_alert_that_it_has():
    room = Room(am='format = "alertmanager"')
    told_of(room, POSSIBLE, 0)
    told_of(room, CONFIRMED, DAY)
    assert [each["title"] for each in room.messages] == [
        "Possible burst in north",
        "Burst in north",
    ]
    assert "formerly" not in room.messages[-1]


def test_a_restore_tells_a_confirmation_no_second_time():
    replaced, restored = Room(duty=ONLY), Room(duty=ONLY)
    for room in (replaced, restored):
        told_of(room, POSSIBLE, 0)
    assert told_of(replaced, CONFIRMED, DAY) == ["duty burst open"]
    for key in restored.alert_store.adopt_newer(AlertStore(replaced.state)):
        Outbox(restored.state).adopt(key, Outbox(replaced.state))
    assert told_of(restored, CONFIRMED, 2 * DAY) == []
    assert told_of(restored, ended(CONFIRMED, T + 3 * DAY), 3 * DAY) == ["duty burst resolved"]


def test_standing_leakage_is_the_last_message_and_none_for_who_had_not_heard():
    room = Room(desk="", large='min_flow = "20 L/s"')
    told_of(room, CONFIRMED, DAY)
    room.alert_store.resolve_standing("north", T + 30 * DAY)
    assert room.at(30 * DAY) == ["desk burst resolved"]
    assert "It still runs" in room.messages[-1]["summary"]
    assert told_of(room, ended(replace(CONFIRMED, flow_lps=21), T + 50 * DAY), 50 * DAY) == []


@pytest.mark.parametrize(
    ("incident", "subject"),
    [
        (WITHDRAWN, "Withdrawn: Possible burst in north"),
        (CONFIRMED, "Still running, now standing leakage: Burst in north"),
    ],
)
def test_the_subject_of_a_mail_does_not_claim_a_repair(mail, incident, subject):
    office = Office(T, mail.url("to=desk@example.org"))
    office.alerts.record([POSSIBLE], T)
    office.after(0)
    office.alerts.record([incident], T + 2 * DAY)
    office.alerts.resolve_standing("north", T + 30 * DAY)
    office.after(30 * DAY)
    assert mail.subjects("desk@example.org") == ["Possible burst in north", subject]
