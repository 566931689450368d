"""A burst is first possible, and then confirmed or withdrawn."""

from dataclasses import replace

import pytest

from alerts.alert import Alert
from alerts.incident import Incident
from alerts.store import AlertStore
from nightflow.operations.alert_actions import AlertActions
from nightflow.operations.results import Results
from telemetry.clock import DAY, HOUR
from telemetry.language import speaking
from telemetry.storage.state import open_state
from tests.support.sites import make_site
from tests.support.stages import CONFIRMED, KEY, POSSIBLE, WITHDRAWN, T, ended, history_of

SITE = make_site()


@pytest.fixture
def state():
    return open_state(None)


@pytest.fixture
def store(state):
    store = AlertStore(state)
    store.record([POSSIBLE], T)
    return store


def counted(state):
    """The volume of each burst in the results, and the reasons on the crew's list."""
    results = Results.latest(SITE, state, SITE.dmas)
    return [b["volume_m3"] for b in results.bursts()], [row["reason"] for row in results.crew()]


@pytest.mark.parametrize(
    ("incident", "confirmed", "confirmed_at"),
    [
        (POSSIBLE, False, None),
        (CONFIRMED, True, "2026-03-03T23:00:00+00:00"),
        (WITHDRAWN, False, None),
        (replace(WITHDRAWN, confirmed_ms=T + DAY), False, None),
        # As an earlier release stored them, without the two fields.
        (Incident("burst", "north", T - HOUR, T, "Text.", flow_lps=10), True, None),
        (Incident("burst", "north", T - HOUR, T, "Text.", ended_ms=T + DAY), False, None),
        (replace(CONFIRMED, kind="boundary_valve", subject="south"), None, None),
    ],
)
def test_the_json_says_whether_a_burst_is_confirmed(incident, confirmed, confirmed_at):
    given = Alert(incident.id, incident, T, news=True).to_json(SITE)
    assert (given["confirmed"], given["confirmed_at"]) == (confirmed, confirmed_at)


@pytest.mark.parametrize(
    ("language", "titles"),
    [
        ("en", ["Possible burst in", "Burst in", "Withdrawn: Possible burst in"]),
        ("es", ["Posible rotura en", "Rotura en", "Alerta retirada: Posible rotura en"]),
        (
            "pt",
            ["Possível rompimento em", "Rompimento em", "Alerta retirado: Possível rompimento em"],
        ),
    ],
)
def test_the_title_and_the_summary_name_the_stage(language, titles):
    with speaking(language):
        given = [Alert(KEY, i, T, True).to_json(SITE) for i in (POSSIBLE, CONFIRMED, WITHDRAWN)]
    assert [each["title"] for each in given] == [f"{title} north" for title in titles]
    assert given[0]["summary"].startswith(titles[0])


def test_a_withdrawn_burst_is_not_said_to_have_ended(store):
    store.record([WITHDRAWN], T + 2 * DAY)
    given = store.get(KEY).to_json(SITE)
    assert given["summary"].endswith("no leak. The alert was withdrawn, and no loss is counted.")
    assert (given["status"], given["withdrawn"], given["volume_m3"]) == ("resolved", True, None)
    assert history_of(store) == [("raised", T), ("withdrawn", T + 2 * DAY)]


def test_the_history_has_one_confirmation_live_as_in_a_replay(store):
    final = ended(CONFIRMED, T + 5 * DAY)
    for incident in (CONFIRMED, replace(CONFIRMED, flow_lps=11), final):
        store.record([incident], T + 2 * DAY)
    replayed = AlertStore(open_state(None))
    replayed.record([final], None)
    expected = [("raised", T), ("confirmed", T + DAY), ("back to normal", T + 5 * DAY)]
    assert history_of(store) == history_of(replayed) == expected


def test_a_burst_counts_in_the_results_from_its_confirmation(state, store):
    assert counted(state) == ([], [])
    # The times are made up for by shorter evidence, so that the record keeps its length.
    store.record([replace(POSSIBLE, evidence="x" * 17)], T)
    assert counted(state) == ([], [])
    store.record([replace(CONFIRMED, evidence="")], T + DAY)
    assert counted(state) == ([None], ["burst"])


def test_a_burst_that_ends_unconfirmed_has_no_volume_until_its_leak_is_found(state, store):
    store.record([ended(POSSIBLE, T + 9 * HOUR)], T + 9 * HOUR)
    assert (store.get(KEY).volume_m3, counted(state)) == (None, ([], []))
    alert = store.resolve(KEY, "crew", "leak_found", "", T + DAY)
    assert (alert.volume_m3, alert.confirmed_ms) == (10 * 3.6 * 10, T + DAY)
    assert counted(state) == ([360], [])
    assert not store.resolve(KEY, "crew", "other", "a slip", T + DAY).is_confirmed_burst


def test_a_recorded_repair_confirms_a_burst_for_as_long_as_one_is_recorded(state, store):
    actions = AlertActions(SITE, state, "crew", T + HOUR)
    first, second = (actions.record_repair(None, KEY, None, "", "main", "") for _ in range(2))
    store.record([replace(POSSIBLE, flow_lps=11)], T + 2 * HOUR)
    assert store.get(KEY).headline == "Burst in north"
    assert [event.who for event in store.events(KEY) if event.action == "confirmed"] == ["crew"]
    actions.remove_repair(first)
    assert counted(state) == ([None], ["burst"])
    actions.remove_repair(second)
    assert counted(state) == ([], [])


def test_the_readings_do_not_withdraw_a_leak_that_a_person_has_found(state, store):
    store.resolve(KEY, "crew", "leak_found", "", T + HOUR)
    store.reopen(KEY, "crew", "still digging", T + HOUR)
    store.record([WITHDRAWN], T + 2 * DAY)
    assert store.get(KEY).status == "resolved"
    assert counted(state) == ([10 * 3.6 * 49], [])
