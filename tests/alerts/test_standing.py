"""A burst that nobody touches for 30 days becomes standing leakage."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from alerts.incident import Incident
from alerts.store import AlertStore
from analytics.nights.record import Night
from analytics.nights.store import NightStore
from nightflow.operations.alert_actions import AlertActions
from nightflow.operations.engine import Engine
from nightflow.operations.replay import replay
from nightflow.operations.results import Results
from simulators.town import Town
from simulators.zone import Burst
from telemetry.clock import DAY, HOUR
from telemetry.readings import Span
from telemetry.storage.interface import MemorySource
from telemetry.storage.state import open_state
from tests.support.sites import history, make_site
from tests.support.stages import CONFIRMED, KEY, POSSIBLE, WITHDRAWN, T, ended, history_of

SITE = make_site()
DAY_30 = T + 30 * DAY
# 10 L/s are 36 m3 an hour, from the onset an hour before the alert.
BOOKED_M3 = 36 * (30 * 24 + 1)


@pytest.fixture
def state():
    return open_state(None)


@pytest.fixture
def store(state):
    store = AlertStore(state)
    store.record([CONFIRMED], T)
    return store


def status_after(store, read_ms):
    store.resolve_standing("north", read_ms)
    return store.get(KEY).status


def test_the_alert_ends_and_says_that_the_burst_still_runs(store):
    assert [status_after(store, DAY_30 + late) for late in (-1, DAY)] == ["open", "resolved"]
    given = store.get(KEY).to_json(SITE)
    assert (given["standing"], given["ended_at"], given["volume_m3"]) == (True, None, BOOKED_M3)
    assert "still runs, and since 2026-04-01 23:00 counts as standing leakage" in given["summary"]
    assert "by hand" not in given["summary"]
    assert store.incidents("north", DAY_30) == [CONFIRMED]


def test_a_burst_that_a_release_stored_goes_the_same_way():
    store = AlertStore(open_state(None))
    store.record([Incident("burst", "north", T - HOUR, T, "Text.", flow_lps=10)], T)
    store.resolve_standing("north", T + 400 * DAY)
    assert (store.get(KEY).is_standing, store.get(KEY).volume_m3) == (True, BOOKED_M3)


@pytest.mark.parametrize(
    "act",
    [
        lambda actions: actions.acknowledge(KEY, ""),
        lambda actions: actions.add_note(KEY, "parts ordered"),
        lambda actions: actions.assign(KEY, "Crew 2"),
        lambda actions: actions.record_repair(None, KEY, None, "", "main", ""),
    ],
)
def test_the_days_count_from_a_persons_last_action(state, store, act):
    act(AlertActions(SITE, state, "desk", T + 20 * DAY))
    assert status_after(store, T + 50 * DAY - 1) != "resolved"
    assert status_after(store, T + 50 * DAY) == "resolved"


def test_one_that_is_reopened_is_a_burst_for_another_30_days(store):
    store.resolve_standing("north", DAY_30)
    assert not store.reopen(KEY, "desk", "", T + 40 * DAY).is_standing
    assert [status_after(store, T + days * DAY) for days in (69, 70)] == ["open", "resolved"]


def test_a_possible_burst_waits_for_its_confirmation_and_then_gets_its_30_days():
    store = AlertStore(open_state(None))
    store.record([POSSIBLE], T)
    assert status_after(store, T + 40 * DAY) == "open"
    store.record([replace(CONFIRMED, confirmed_ms=T + 41 * DAY)], T + 41 * DAY)
    assert [status_after(store, T + days * DAY) for days in (70, 71)] == ["open", "resolved"]


@pytest.mark.parametrize(
    ("final", "is_standing"),
    [
        (ended(CONFIRMED, T + 50 * DAY), True),
        (replace(CONFIRMED, ended_ms=DAY_30 - HOUR, cleared_ms=DAY_30 + DAY), False),
        (ended(CONFIRMED, DAY_30 - HOUR), False),
        (ended(WITHDRAWN, T + 50 * DAY), False),
    ],
)
def test_a_replay_that_sees_only_the_end_gives_the_same_alert(store, final, is_standing):
    store.resolve_standing("north", final.cleared_ms - HOUR)
    store.record([final], final.cleared_ms)
    replayed = AlertStore(open_state(None))
    replayed.record([final], None)
    assert replayed.get(KEY).to_json(SITE) == store.get(KEY).to_json(SITE)
    assert replayed.get(KEY).is_standing == is_standing
    assert (("became standing leakage", DAY_30) in history_of(replayed)) == is_standing


def test_one_that_is_found_again_after_a_correction_stays_standing(store):
    store.resolve_standing("north", DAY_30)
    store.withdraw(CONFIRMED, T + 40 * DAY)
    store.record([CONFIRMED], T + 40 * DAY)
    assert (store.get(KEY).resolved_ms, store.get(KEY).is_standing) == (DAY_30, True)


def test_time_without_readings_puts_it_off_and_takes_nothing_off_its_volume(store):
    def status_with(seen_days, unseen_days):
        seen = replace(CONFIRMED, seen_ms=T + seen_days * DAY, unseen_ms=unseen_days * DAY)
        store.record([seen], seen.seen_ms)
        return status_after(store, T + 999 * DAY)

    assert [status_with(2, 0), status_with(39, 10), status_with(40, 10)] == [
        "open",
        "open",
        "resolved",
    ]
    status_with(400, 50)
    assert (store.get(KEY).resolved_ms, store.get(KEY).volume_m3) == (DAY_30, BOOKED_M3)


def test_its_flow_becomes_standing_losses_and_keeps_the_dma_on_the_crews_list(state, store):
    """The DMA loses 100 m3 a day, and 864 more from the burst's onset."""
    days = [date(2026, 2, 1) + timedelta(count) for count in range(80)]
    losses = {day: 100.0 if day <= date(2026, 3, 2) else 964.0 for day in days}
    NightStore(state).save(
        [Night("north", str(day), quality="good", real_losses_m3=m3) for day, m3 in losses.items()]
    )

    def seen():
        results = Results.latest(SITE, state, SITE.dmas)
        reasons = [(row["reason"], row["m3_per_day"]) for row in results.crew()]
        return reasons, results.burst_years()[0]["volume_m3"], results.dmas()[0]["level_m3"]

    assert seen() == ([("burst", 864)], 0, 100)
    store.resolve_standing("north", DAY_30)
    assert seen() == ([("standing", 864)], BOOKED_M3, 964)
    store.record([ended(CONFIRMED, T + 50 * DAY)], T + 50 * DAY)
    reasons, volume_m3, _ = seen()
    assert ("standing", 864) not in reasons and volume_m3 == BOOKED_M3


def test_the_engine_goes_by_the_readings_live_as_in_a_replay(state):
    town = Town(SITE)
    town.zones["north"].bursts.append(Burst(T, 8, T + 50 * DAY))
    series = history(town, T - 25 * DAY, T + 55 * DAY)
    (replayed,) = (a for a in replay(SITE, series).alerts if a.incident.kind == "burst")

    def live(first_day, last_day, today):
        """The burst's alert, after the readings of these days have come."""
        span = Span(T + first_day * DAY, T + last_day * DAY)
        so_far = {name: each.between(0, span.last_ms) for name, each in series.items()}
        engine = Engine(SITE, MemorySource(so_far), state)
        engine.advance(T + today * DAY, dict.fromkeys(series, span))
        (alert,) = AlertStore(state).search(kind="burst")
        return alert

    live(-25, 1, today=1)
    assert live(1, 29, today=33).status == "open"
    standing = live(29, 34, today=34)
    assert standing.is_standing and standing.is_still_running
    final = live(34, 55, today=55)
    assert final.resolved_ms == replayed.resolved_ms == replayed.raised_ms + 30 * DAY
    assert final.incident.ended_ms == replayed.incident.ended_ms is not None
    assert final.volume_m3 == pytest.approx(replayed.volume_m3)
