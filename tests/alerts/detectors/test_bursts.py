"""Bursts planted in the simulated town, whose truth gives each expected value."""

import numpy as np
import pytest

from alerts.evidence import in_words
from alerts.silences import Silence, SilenceStore
from alerts.store import AlertStore
from nightflow.operations.engine import Engine
from nightflow.operations.replay import replay
from simulators.town import Town
from simulators.zone import Burst, Setting
from telemetry.clock import DAY, HOUR, MINUTE
from telemetry.readings import Series, Span
from telemetry.storage.interface import MemorySource
from telemetry.storage.state import open_state
from tests.support.bursts import ONSET, SOUTH, START, during, facts, followed, kinds, make_town, run
from tests.support.sites import NORTH, history, make_site


def test_a_quiet_year_raises_nothing():
    assert run(Town(make_site()), days=365, step_ms=HOUR) == []


@pytest.mark.parametrize(("flow", "within_ms"), [(15, HOUR), (4, 6 * HOUR), (1.2, 48 * HOUR)])
def test_the_larger_the_burst_the_sooner(flow, within_ms):
    town = make_town(Burst(ONSET, flow))
    *_, alert = run(town, step_ms=5 * MINUTE)
    assert alert.incident.kind == "burst" and 0 < alert.raised_ms - ONSET <= within_ms
    assert alert.incident.onset_ms == pytest.approx(ONSET, abs=within_ms / 2)
    assert alert.incident.flow_lps == pytest.approx(flow, rel=0.2, abs=0.3)


def test_a_burst_stays_open_for_months_and_a_second_is_a_new_alert():
    second_ms = ONSET + 50 * DAY
    first, second = run(make_town(Burst(ONSET, 5), Burst(second_ms, 4)), days=100)
    assert first.is_still_running and second.is_still_running
    assert second.incident.onset_ms == pytest.approx(second_ms, abs=2 * HOUR)
    assert second.incident.flow_lps == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("repaired", [0, 1])
def test_of_two_open_bursts_the_repaired_one_resolves(repaired):
    bursts = [Burst(ONSET, 3), Burst(ONSET + 4 * DAY, 8)]
    bursts[repaired] = bursts[repaired]._replace(end_ms=ONSET + 9 * DAY)
    alerts = run(make_town(*bursts), days=36)
    assert [alert.status == "resolved" for alert in alerts] == [repaired == 0, repaired == 1]


def test_a_repair_resolves_with_the_volume_lost_and_the_baseline_follows_down():
    repair_ms = ONSET + 35 * DAY
    town = make_town(Burst(ONSET, 8, repair_ms), Burst(repair_ms + 3 * DAY, 3))
    first, second = run(town, days=64)
    times = np.arange(ONSET, repair_ms, HOUR)
    extra = (
        town.zones["north"].state(times).inflow_lps
        - make_town().zones["north"].state(times).inflow_lps
    )
    assert first.incident.ended_ms == pytest.approx(repair_ms, abs=HOUR)
    assert first.resolved_ms < repair_ms + DAY
    assert first.volume_m3 == pytest.approx(extra.sum() * 3.6, rel=0.15)
    assert second.incident.onset_ms == pytest.approx(repair_ms + 3 * DAY, abs=2 * HOUR)


@pytest.mark.parametrize("n1", [0.5, 1.5])
@pytest.mark.parametrize("day", [6, 22])
def test_more_flow_from_more_pressure_is_no_burst(n1, day):
    town = make_town()
    town.zones["north"].n1 = n1
    town.zones["north"].settings.append(Setting(START + day * DAY, START + 60 * DAY, 65))
    assert kinds(run(town)) == ["high_pressure"]


def test_a_burst_that_a_fall_in_pressure_hides_from_the_meter_is_found():
    def hidden(text):
        town = make_town(Burst(ONSET, 2.2), text=text + "n1 = 1.0")
        town.zones["north"].settings.append(Setting(ONSET, ONSET + 30 * DAY, 41))
        return [alert for alert in run(town) if alert.incident.kind == "burst"]

    assert hidden(NORTH.replace('zone_pressure = ["azp.pressure"]', "")) == []
    assert "below the usual" in in_words(hidden(NORTH)[0].incident.evidence)


def test_while_learning_a_burst_is_told_in_its_first_night():
    town = make_town(Burst(START + 6 * DAY + 12 * HOUR, 4))
    result = replay(town.site, history(town, START, START + 9 * DAY))
    (alert,) = result.alerts
    assert START + 7 * DAY < alert.raised_ms < START + 7 * DAY + 5 * HOUR
    assert "being learnt" in in_words(alert.incident.evidence) and result.learning == ["north"]


def test_sensitivity_moves_the_smallest_burst():
    found = {
        s: len(run(make_town(Burst(ONSET, 0.9), text=f'{NORTH}sensitivity = "{s}"')))
        for s in ("low", "high")
    }
    assert found == {"low": 0, "high": 1}


def test_a_holiday_is_no_burst():
    def holiday(series):
        during(series, "inlet.flow", START + 22 * DAY, DAY)[:] = during(
            series, "inlet.flow", START + 20 * DAY, DAY
        )

    assert run(make_town(), change=holiday) == []


def test_a_step_mirrored_in_the_neighbour_is_a_boundary_valve_and_its_closing_is_nothing():
    def valve(series):
        during(series, "inlet.flow", ONSET, 6 * DAY)[:] += 5
        during(series, "in2.flow", ONSET, 6 * DAY)[:] -= 5

    (alert,) = run(make_town(text=NORTH + SOUTH), days=36, change=valve)
    assert (alert.incident.kind, alert.incident.dma, alert.incident.subject) == (
        "boundary_valve",
        "north",
        "south",
    )
    assert alert.status == "resolved"
    apart = make_town(text=NORTH + SOUTH + "neighbours = []")
    assert kinds(run(apart, days=26, change=valve)) == ["burst"]


def test_planned_work_raises_nothing_and_stays_out_of_the_baseline():
    town = make_town(Burst(ONSET, 10, ONSET + 6 * DAY), Burst(ONSET + 7 * DAY, 3))
    SilenceStore(state := open_state(None)).add(
        Silence("north", None, ONSET, ONSET + 6 * DAY, "crew", "")
    )
    (alert,) = run(town, days=32, state=state)
    assert alert.incident.onset_ms == pytest.approx(ONSET + 7 * DAY, abs=2 * HOUR)


def test_scheduled_supply_is_quiet_until_it_bursts():
    def schedule(series):
        hour = series["inlet.flow"].times % DAY / HOUR
        opens = 6 + series["inlet.flow"].times // DAY % 3 / 2
        series["inlet.flow"].values[(hour >= opens) & (hour < opens + 1.5)] *= 3
        for name in series:
            series[name].values[(hour < opens) | (hour >= 18)] = 0

    for text in (NORTH, NORTH.replace('zone_pressure = ["azp.pressure"]', "")):
        assert run(make_town(text=text), change=schedule) == []
        assert kinds(run(make_town(Burst(ONSET, 8), text=text), change=schedule)) == ["burst"]


def stuck(series):
    values = during(series, "inlet.flow", ONSET + 9 * HOUR, 3 * DAY)
    values[:] = values[0]


def stuck_pressure(series):
    values = during(series, "azp.pressure", ONSET - 2 * HOUR, 3 * DAY)
    values[:] = values[0]


def spikes(series):
    during(series, "inlet.flow", ONSET, DAY)[::9] = 300


def out_of_range(series):
    during(series, "inlet.flow", ONSET, 2 * DAY)[:] += 6553.5


def outage(series):
    for name in series:
        during(series, name, ONSET, 5 * HOUR)[:] = 0
    during(series, "inlet.flow", ONSET + 5 * HOUR, 4 * HOUR)[:] *= 1.8


def gap(series):
    times, values = series["inlet.flow"]
    kept = (times < ONSET) | (times > ONSET + 2 * DAY)
    series["inlet.flow"] = Series(times[kept], values[kept])


def reversed_flow(series):
    during(series, "inlet.flow", ONSET, 8 * HOUR)[:] *= -0.4


def low_pressure(series):
    for day in range(3):
        during(series, "azp.pressure", ONSET + day * DAY, 2 * HOUR)[:] *= 0.5
        during(series, "inlet.flow", ONSET + day * DAY, 2 * HOUR)[:] -= 3.5


TROUBLES = {
    stuck: "meter_fault",
    stuck_pressure: "meter_fault",
    spikes: "meter_fault",
    out_of_range: "meter_fault",
    outage: "no_supply",
    gap: "device_silent",
    reversed_flow: "reverse_flow",
    low_pressure: "low_pressure",
}


@pytest.mark.parametrize("step_ms", [15 * MINUTE, HOUR])
@pytest.mark.parametrize("trouble", TROUBLES)
def test_other_troubles_are_one_alert_of_their_own_kind_and_no_burst(trouble, step_ms):
    alerts = run(make_town(), step_ms=step_ms, change=trouble)
    assert [(a.incident.kind, a.status) for a in alerts] == [(TROUBLES[trouble], "resolved")]


def test_an_outage_shows_in_the_flow_alone():
    town = make_town(text=NORTH.replace('zone_pressure = ["azp.pressure"]', ""))
    assert kinds(run(town, change=outage)) == ["no_supply"]


@pytest.mark.parametrize(("channel", "factor"), [("inlet.flow", -0.4), ("azp.pressure", 0.5)])
def test_a_trouble_that_lasts_does_not_become_normal(channel, factor):
    def lasting(series):
        during(series, channel, ONSET, 60 * DAY)[:] *= factor

    alerts = [a for a in run(make_town(), days=70, change=lasting) if a.incident.kind != "burst"]
    assert [alert.status for alert in alerts] == ["open"]


def test_a_stuck_meter_gives_no_night_flow():
    town = make_town()
    stuck(series := history(town, START, START + 27 * DAY))
    assert [night.mnf_lps is None for night in replay(town.site, series).nights[-5:]] == [
        False,
        True,
        True,
        True,
        False,
    ]


def test_a_slow_climb_is_rising_leakage():
    town = make_town(*(Burst(ONSET + day * DAY, 0.08) for day in range(50)))
    assert kinds(run(town, days=80)) == ["rising_leakage"]


@pytest.mark.parametrize(("batch_ms", "restarts"), [(HOUR, False), (7 * HOUR, True)])
@pytest.mark.parametrize("trouble", [None, stuck, spikes, out_of_range, outage, low_pressure])
def test_reading_by_reading_and_across_restarts_gives_the_alerts_of_a_replay(
    trouble, batch_ms, restarts
):
    town = make_town(
        *([] if trouble else [Burst(ONSET, 4, ONSET + 4 * DAY), Burst(ONSET + 2 * DAY, 6)])
    )
    series = history(town, START, START + 30 * DAY)
    if trouble:
        trouble(series)
    times = range(START + 21 * DAY, START + 30 * DAY, batch_ms)
    live = followed(town.site, series, times, restarts=restarts)
    assert facts(live) == facts(replay(town.site, series).alerts) != []


def test_history_imported_again_adds_no_alert_and_is_no_news():
    town = make_town(Burst(ONSET, 4, ONSET + 2 * DAY))
    series = history(town, START, START + 30 * DAY)
    state = open_state(None)
    for _ in range(2):
        engine = Engine(town.site, MemorySource(series), state)
        engine.advance(START + 40 * DAY, dict.fromkeys(series, Span(START, START + 30 * DAY)))
    assert [alert.news for alert in AlertStore(state).search()] == [False]


def test_readings_that_fill_a_gap_hours_later_are_judged():
    town = make_town(Burst(ONSET, 10, ONSET + 5 * HOUR))
    series, now = history(town, START, ONSET + 8 * HOUR), ONSET + 8 * HOUR
    times, values = whole = series["inlet.flow"]
    kept = (times < ONSET) | (times >= ONSET + 5 * HOUR)
    series["inlet.flow"] = Series(times[kept], values[kept])
    engine = Engine(town.site, MemorySource(series), state := open_state(None))
    engine.advance(now, dict.fromkeys(series, Span(START, now)))
    assert AlertStore(state).search() == []
    series["inlet.flow"] = whole
    engine.advance(now, {"inlet.flow": Span(ONSET, ONSET + 5 * HOUR)})
    assert [(a.incident.kind, a.raised_ms, a.news) for a in AlertStore(state).search()] == [
        ("burst", now, True)
    ]


def test_an_hourly_meter_followed_from_its_first_reading_is_judged_by_the_hour():
    series = history(town := make_town(), START, START + 24 * DAY, HOUR)
    during(series, "inlet.flow", START + 20 * DAY + 3 * HOUR, HOUR)[:] += (
        10  # one hour proves nothing
    )
    engine = Engine(town.site, MemorySource(series), state := open_state(None))
    for now in range(START, START + 24 * DAY, 6 * HOUR):
        engine.advance(now, dict.fromkeys(series, Span(max(now - 6 * HOUR, START), now)))
    assert AlertStore(state).search() == []
