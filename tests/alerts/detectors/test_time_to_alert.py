"""How soon large bursts are told, and the smallest that a DMA can find."""

import numpy as np
import pytest

from alerts.store import AlertStore
from nightflow.operations.engine import Engine
from nightflow.operations.replay import replay
from simulators.zone import Burst
from telemetry.clock import DAY, HOUR, MINUTE
from telemetry.readings import Series, Span
from telemetry.storage.interface import MemorySource
from telemetry.storage.state import open_state
from tests.support.bursts import (
    FLOW_ONLY,
    ONSET,
    START,
    during,
    facts,
    followed,
    kinds,
    make_town,
    run,
)
from tests.support.sites import history


@pytest.mark.parametrize("step_ms", [MINUTE, 5 * MINUTE, 15 * MINUTE])
def test_a_jump_is_told_by_the_first_reading_ten_minutes_on_and_hands_over_to_a_burst(step_ms):
    sudden, burst = run(make_town(Burst(ONSET, 21)), days=24, step_ms=step_ms)
    assert (sudden.incident.kind, sudden.severity) == ("sudden_flow", "major")
    assert (sudden.raised_ms, sudden.status) == (ONSET + max(step_ms, 10 * MINUTE), "resolved")
    assert (sudden.incident.linked, burst.incident.linked) == (burst.id, sudden.id)
    assert (burst.incident.kind, burst.status) == ("burst", "open")
    assert burst.raised_ms <= ONSET + HOUR


def test_flushing_ends_by_itself_and_does_not_delay_the_next_jump():
    flushes = [Burst(at, 25, at + 20 * MINUTE) for at in (ONSET, ONSET + 2 * HOUR)]
    alerts = run(make_town(*flushes), days=24, step_ms=5 * MINUTE)
    assert [(a.incident.kind, a.incident.ended_ms, a.incident.linked) for a in alerts] == [
        ("sudden_flow", flush.end_ms, None) for flush in flushes
    ]


def test_one_high_reading_is_nothing():
    assert run(make_town(Burst(ONSET, 25, ONSET + 5 * MINUTE)), days=24, step_ms=5 * MINUTE) == []


@pytest.mark.parametrize("later_ms", [3 * HOUR, 2 * DAY])
def test_a_flood_on_top_of_an_open_burst_is_told_at_once(later_ms):
    town = make_town(Burst(ONSET, 6), Burst(ONSET + later_ms, 30), text=FLOW_ONLY)
    alerts = run(town, days=26, step_ms=5 * MINUTE)
    assert kinds(alerts) == ["burst", "sudden_flow", "burst"]
    assert alerts[1].raised_ms == ONSET + later_ms + 10 * MINUTE
    times = np.arange(ONSET + later_ms, ONSET + later_ms + DAY, HOUR)
    both, first = (t.zones["north"].state(times) for t in (town, make_town(Burst(ONSET, 6))))
    true_lps = (both.inflow_lps - first.inflow_lps).mean()
    assert alerts[2].incident.flow_lps == pytest.approx(true_lps, rel=0.25)


def test_a_jump_is_judged_before_its_slot_is_over():
    town = make_town(Burst(ONSET, 21), text=FLOW_ONLY)
    series = {"inlet.flow": history(town, START, ONSET + HOUR, MINUTE)["inlet.flow"]}
    engine = Engine(town.site, MemorySource(series), state := open_state(None))
    engine.advance(ONSET - MINUTE, {"inlet.flow": Span(START, ONSET - MINUTE)})
    for now in range(ONSET, ONSET + 11 * MINUTE, MINUTE):
        state.rows(
            "REPLACE INTO latest VALUES (?, ?, ?)",
            ["inlet.flow", now, during(series, "inlet.flow", now, 1)[0]],
        )
        engine.advance(now, {"inlet.flow": Span(now, now)})
    assert kinds(AlertStore(state).search()) == ["sudden_flow"]


@pytest.mark.parametrize(("batch_ms", "restarts"), [(5 * MINUTE, False), (35 * MINUTE, True)])
def test_followed_live_they_are_the_alerts_of_a_replay(batch_ms, restarts):
    late_ms = ONSET + 13 * HOUR + 50 * MINUTE  # it runs through midnight
    town = make_town(Burst(late_ms - 2 * HOUR, 25, late_ms - 100 * MINUTE), Burst(late_ms, 21))
    series = history(town, START, late_ms + 3 * HOUR, 5 * MINUTE)
    times = range(late_ms - 3 * HOUR, late_ms + 3 * HOUR, batch_ms)
    replayed = replay(town.site, series).alerts
    assert kinds(replayed) == ["sudden_flow", "sudden_flow", "burst"]
    assert facts(followed(town.site, series, times, restarts=restarts)) == facts(replayed)


@pytest.mark.parametrize("noise", [0.04, 0.15])
@pytest.mark.parametrize(
    ("figure", "within_ms"), [("findable_3h_lps", 3 * HOUR), ("findable_2d_lps", 2 * DAY)]
)
def test_the_smallest_findable_burst_is_found_and_a_third_of_it_is_not(figure, within_ms, noise):
    (town := make_town(text=FLOW_ONLY)).zones["north"].noise = noise
    flow = history(town, START, START + 26 * DAY, HOUR)["inlet.flow"]
    before = {"inlet.flow": flow.between(START, START + 22 * DAY)}
    smallest = getattr(replay(town.site, before).progress["north"], figure)

    def count_found(flow_lps):
        found = 0
        for onset_ms in range(START + 22 * DAY, START + 23 * DAY, 4 * HOUR):
            burst = Series(flow.times, flow.values + flow_lps * (flow.times >= onset_ms))
            alerts = replay(town.site, {"inlet.flow": burst}).alerts
            found += any(alert.raised_ms < onset_ms + within_ms for alert in alerts)
        return found

    assert count_found(smallest) >= 4
    assert count_found(smallest / 3) <= 2


def test_a_flood_that_began_in_a_gap_is_told_at_the_second_reading_after_it():
    def gap(series):
        kept = abs(series["inlet.flow"].times - ONSET) >= 2 * HOUR
        series["inlet.flow"] = Series(*(part[kept] for part in series["inlet.flow"]))

    sudden, _ = run(make_town(Burst(ONSET, 30), text=FLOW_ONLY), days=24, change=gap)
    assert sudden.raised_ms == ONSET + 2 * HOUR + 15 * MINUTE


def test_a_main_that_tears_open_over_three_hours_is_told_as_a_sudden_flow():
    def tear(series):
        times, flow = series["inlet.flow"]
        flow += 42 * np.clip((times - ONSET) / (3 * HOUR), 0, 1)

    first = run(make_town(text=FLOW_ONLY), days=24, step_ms=5 * MINUTE, change=tear)[0]
    assert first.incident.kind == "sudden_flow"
    assert first.raised_ms < ONSET + 2 * HOUR + 15 * MINUTE
