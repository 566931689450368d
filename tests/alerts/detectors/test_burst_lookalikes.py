"""Rises that are no burst, and alerts that must stay true after they are raised."""

from datetime import date

import numpy as np
import pytest

from alerts.store import AlertStore
from nightflow.operations.engine import Engine
from nightflow.operations.replay import replay
from simulators.zone import Burst, Setting
from telemetry.clock import DAY, HOUR, local_ms
from telemetry.readings import Series, Span
from telemetry.storage.interface import MemorySource
from telemetry.storage.state import open_state
from tests.support.bursts import (
    FLOW_ONLY,
    ONSET,
    SOUTH,
    START,
    during,
    facts,
    followed,
    kinds,
    make_town,
    run,
)
from tests.support.sites import NORTH, history


def spoilt(*changes, days=50, text=FLOW_ONLY, bursts=()):
    """Each change adds L/s to the inflow, from some days after `ONSET` for some days."""
    series = history(town := make_town(*bursts, text=text), START, START + days * DAY)
    for first, length, flow_lps in changes:
        during(series, "inlet.flow", ONSET + first * DAY, length * DAY)[:] += flow_lps
    return town.site, series


def use_of(series):
    """What customers draw, roughly: all above the leakage."""
    return series["inlet.flow"].values - 7


@pytest.mark.parametrize("days", [5, 20, 40])
def test_a_return_to_the_earlier_level_ends_the_drop_and_is_no_burst(days):
    (drop,) = replay(*spoilt((0, days, -5), days=days + 36)).alerts
    assert (drop.incident.kind, drop.severity, drop.status) == ("flow_drop", "minor", "resolved")
    assert drop.incident.flow_lps == pytest.approx(5, rel=0.1)
    assert drop.volume_m3 is None


@pytest.mark.parametrize(("rise_lps", "burst_lps"), [(2, 2), (10, 5)])
def test_a_rise_that_stops_short_of_the_old_level_or_passes_it_is_a_burst(rise_lps, burst_lps):
    alerts = replay(*spoilt((0, 99, -5), (14, 99, rise_lps))).alerts
    assert [kind for kind in kinds(alerts) if kind != "sudden_flow"] == ["flow_drop", "burst"]
    assert alerts[-1].incident.flow_lps == pytest.approx(burst_lps, rel=0.2)


def test_a_leak_as_large_as_a_repaired_burst_is_a_burst():
    assert kinds(replay(*spoilt((0, 9, 5), (20, 99, 5))).alerts) == ["burst", "burst"]


def test_once_a_drop_is_put_down_to_a_repair_the_old_level_is_a_burst():
    site, series = spoilt((0, 14, -5))
    engine = Engine(site, MemorySource(series), state := open_state(None))
    engine.advance(now := ONSET + 8 * DAY, dict.fromkeys(series, Span(START, now)))
    (drop,) = AlertStore(state).search()
    AlertStore(state).resolve(drop.id, "desk", "leak_found", "", now)
    engine.advance(now + 9 * DAY, dict.fromkeys(series, Span(now, now + 9 * DAY)))
    assert kinds(AlertStore(state).search()) == ["burst", "flow_drop"]


def test_a_works_that_comes_back_slowly_is_no_rising_leakage():
    changes = [(20, 14 + day, -0.15) for day in range(21)]
    assert set(kinds(replay(*spoilt(*changes, days=100)).alerts)) <= {"flow_drop"}


def test_volume_is_not_counted_through_a_gap():
    site, series = spoilt((0, 3, 4), days=90)
    times, values = series["inlet.flow"]
    kept = (times < ONSET + 2 * DAY) | (times > ONSET + 55 * DAY)
    burst = replay(site, {"inlet.flow": Series(times[kept], values[kept])}).alerts[0]
    assert (burst.status, burst.volume_m3) == ("resolved", pytest.approx(4 * 86.4 * 2, rel=0.1))


@pytest.mark.parametrize("hour", [0, 15])
def test_the_alerts_of_visitors_end_with_their_second_day_and_book_nothing(hour):
    site, series = spoilt(days=40)
    times, flow = series["inlet.flow"]
    since_ms = times - (START + 22 * DAY + hour * HOUR)
    flow += 1.5 * use_of(series) * ((since_ms >= 0) & (since_ms < 10 * DAY))
    # A sudden flow and the burst that it became are one event.
    alerts = [
        a
        for a in replay(site, series).alerts
        if a.incident.kind == "burst" or not a.incident.linked
    ]
    assert len(alerts) <= 2
    for alert in alerts:
        assert (alert.status, alert.volume_m3) == ("resolved", None)
        assert alert.raised_ms < START + 24 * DAY


def test_a_burst_among_visitors_is_found():
    site, series = spoilt((6, 99, 8), days=32)
    series["inlet.flow"].values[:] += (
        0.3 * use_of(spoilt(days=32)[1]) * (series["inlet.flow"].times > ONSET)
    )
    burst = replay(site, series).alerts[-1]
    assert (burst.incident.kind, burst.status) == ("burst", "open")
    assert 0 < burst.raised_ms - (ONSET + 6 * DAY) < DAY


def test_a_public_holiday_is_a_rest_day():
    def rest_days(keys):
        site = make_town(text=keys + FLOW_ONLY).site
        return [day + 1 for day, rests in enumerate(site.rest_days(date(2025, 5, 1), 2)) if rests]

    assert rest_days("") == []
    assert rest_days('country = "ES"\n') == [1]
    assert rest_days('country = "ES"\nregion = "MD"\n') == [1, 2]


def transfer(ramp_ms):
    series = history(town := make_town(text=NORTH + SOUTH), START, START + 32 * DAY)
    for name, sign in (("inlet.flow", 1), ("in2.flow", -1)):
        series[name].values[:] += sign * 4 * np.clip((series[name].times - ONSET) / ramp_ms, 0, 1)
    return town.site, series


@pytest.mark.parametrize("ramp_ms", [6 * HOUR, 2 * DAY])
def test_a_slow_transfer_is_one_boundary_valve(ramp_ms):
    (alert,) = [a for a in replay(*transfer(ramp_ms)).alerts if a.status == "open"]
    assert alert.incident.flow_lps == pytest.approx(4, rel=0.15)
    assert (alert.incident.kind, alert.incident.subject) == ("boundary_valve", "south")


@pytest.mark.parametrize("late_ms", [DAY, 6 * DAY])
def test_a_burst_is_corrected_when_its_neighbour_reports_late(late_ms):
    site, whole = transfer(HOUR)
    south, now = ("in2.flow", "azp2.pressure"), ONSET + late_ms
    series = whole | {name: whole[name].between(START, ONSET - HOUR) for name in south}
    engine = Engine(site, MemorySource(series), state := open_state(None))
    engine.advance(now, dict.fromkeys(series, Span(START, now)))
    (burst,) = AlertStore(state).search()
    series |= whole
    engine.advance(now, dict.fromkeys(south, Span(ONSET - HOUR, now)))
    (valve,) = AlertStore(state).search()
    assert (burst.incident.kind, valve.incident.kind) == ("burst", "boundary_valve")
    assert (valve.id, valve.to_json(site)["corrected"]) == (burst.id, True)


def test_the_detector_takes_the_n1_that_the_nights_found():
    town = make_town()
    zone = town.zones["north"]
    zone.n1, zone.leakage_lps, zone.daily_swing = 2.2, 14, 0.1
    zone.settings.append(Setting(START + 40 * DAY, START + 60 * DAY, 72))
    assert "burst" not in kinds(run(town, days=44))


def test_cisterns_that_fill_after_days_without_supply_are_no_burst():
    site, series = spoilt(days=36, text=NORTH)
    for name, (times, values) in series.items():
        day = (times - START) / DAY % 7
        values[(day >= 4.3) | (day < 0.3)] = 0
        values += (name == "inlet.flow") * 40 * ((day >= 0.3) & (day < 0.8))
    assert not {"burst", "sudden_flow"} & set(kinds(replay(site, series).alerts))


def test_a_gap_that_devices_share_is_one_alert():
    site, series = spoilt(days=26, text=NORTH)
    kept = abs(series["inlet.flow"].times - ONSET) > DAY
    (gap,) = replay(
        site, {n: Series(s.times[kept], s.values[kept]) for n, s in series.items()}
    ).alerts
    assert gap.is_past_gap and "So have 1 more" in gap.summary(site)


@pytest.mark.parametrize("restarts", [False, True])
def test_day_by_day_they_are_the_alerts_of_a_replay(restarts):
    site, series = spoilt((0, 8, -5), (14, 3, 4), days=44)
    times = range(START + 21 * DAY, START + 44 * DAY, 7 * HOUR)
    replayed = replay(site, series).alerts
    assert kinds(replayed) == ["flow_drop", "burst"]
    assert facts(followed(site, series, times, restarts=restarts)) == facts(replayed)


@pytest.mark.parametrize("days", [2, 4])
def test_a_slow_return_leaves_nothing_open(days):
    site, series = spoilt((0, 10, -5))
    times, flow = series["inlet.flow"]
    flow -= (
        5
        * np.clip(1 - (times - ONSET - 10 * DAY) / (days * DAY), 0, 1)
        * (times >= ONSET + 10 * DAY)
    )
    assert {(a.status, a.volume_m3) for a in replay(site, series).alerts} == {("resolved", None)}


def test_a_flood_is_a_burst_even_if_it_only_undoes_a_fall():
    alerts = replay(*spoilt((-30, 30, 40), (30, 99, 40), days=56)).alerts
    assert kinds(alerts) == ["flow_drop", "sudden_flow", "burst"]


@pytest.mark.parametrize("hours", [2, 5])
def test_the_end_of_a_flood_does_not_close_the_burst_under_it(hours):
    site, series = spoilt((0, 99, 6), days=34)
    during(series, "inlet.flow", ONSET + 5 * DAY + 5 * HOUR, hours * HOUR)[:] += 21
    first, _, flood = replay(site, series).alerts
    assert (first.status, flood.status) == ("open", "resolved")
    assert flood.volume_m3 == pytest.approx(21 * 3.6 * hours, rel=0.2)


def test_customers_who_use_less_repair_no_burst():
    site, series = spoilt((0, 99, 4), days=36)
    times, flow = series["inlet.flow"]
    flow -= 0.5 * use_of(spoilt(days=36)[1]) * (times > ONSET + 4 * DAY)
    assert replay(site, series).alerts[0].status == "open"


@pytest.mark.parametrize("first", ["inlet.flow", "in2.flow"])
def test_a_repair_next_door_makes_no_valve_of_a_burst(first):
    series = history(town := make_town(text=NORTH + SOUTH), START, START + 36 * DAY)
    (second,) = {"inlet.flow", "in2.flow"} - {first}
    during(series, first, ONSET, 7 * DAY)[:] += 5
    during(series, second, ONSET + 7 * DAY - 3 * HOUR, 99 * DAY)[:] += 5
    alerts = replay(town.site, series).alerts
    assert [(a.incident.kind, a.status) for a in alerts] == [
        ("burst", "resolved"),
        ("burst", "open"),
    ]


def test_the_first_weekends_are_no_flood():
    site, series = spoilt(days=15)
    times, flow = series["inlet.flow"]
    is_weekend = (times - START) // DAY % 7 >= 5
    flow[is_weekend] = np.roll(flow, 12)[is_weekend]
    assert replay(site, series).alerts == []


@pytest.mark.parametrize("metres_a_day", [18, 25])
def test_an_only_logger_that_creeps_up_does_not_hide_a_burst(metres_a_day):
    site, series = spoilt((1, 99, 6), days=27, text=NORTH)
    times, pressure = series["azp.pressure"]
    pressure += metres_a_day * np.maximum(times - ONSET + DAY, 0) / DAY
    (burst,) = [a for a in replay(site, series).alerts if a.incident.kind == "burst"]
    assert burst.raised_ms < ONSET + 2 * DAY
    assert burst.status == "open"


@pytest.mark.parametrize("days", [3, 4, 5])
def test_a_return_that_takes_days_leaves_no_burst(days):
    (town := make_town(text=FLOW_ONLY)).zones["north"].noise = 0.08
    series = history(town, START, START + 44 * DAY, HOUR)
    times, flow = series["inlet.flow"]
    flow -= 6 * (times > ONSET) * np.clip((ONSET + 14 * DAY - times) / (days * DAY), 0, 1)
    drop, *others = replay(town.site, series).alerts
    assert (drop.incident.kind, drop.status) == ("flow_drop", "resolved")
    assert len(others) <= 1 and all(other.incident.is_withdrawn_burst for other in others)


def test_new_years_night_is_no_burst():
    town = make_town(text=FLOW_ONLY)
    midnight = local_ms(date(2027, 1, 1), 0, town.site.zone)
    series = history(town, midnight - 25 * DAY, midnight + 2 * DAY)
    during(series, "inlet.flow", midnight, 4 * HOUR)[:] += 5
    assert replay(town.site, series).alerts == []


def test_flushing_for_two_hours_does_not_slow_the_alert_of_a_later_burst():
    def raised_ms(*earlier):
        return replay(*spoilt(*earlier, (4, 99, 1.6), days=30)).alerts[-1].raised_ms

    assert raised_ms((0, 1 / 12, 25)) == pytest.approx(raised_ms(), abs=HOUR)


@pytest.mark.parametrize("gap_days", [6, 13])
def test_a_burst_that_began_in_a_long_gap_is_found_whole_soon_after_it(gap_days):
    site, series = spoilt((8, 99, 6), days=32 + gap_days)
    times, values = series["inlet.flow"]
    back_ms = ONSET + (6 + gap_days) * DAY
    kept = (times < ONSET + 6 * DAY) | (times >= back_ms)
    alerts = replay(site, {"inlet.flow": Series(times[kept], values[kept])}).alerts
    (burst,) = [alert for alert in alerts if alert.incident.kind == "burst"]
    assert burst.raised_ms < back_ms + 8 * HOUR
    assert burst.incident.flow_lps == pytest.approx(6, rel=0.15)


@pytest.mark.parametrize("days", [3, 10])
def test_a_transfer_that_grows_for_days_ends_as_one_valve_with_its_whole_flow(days):
    town = make_town(text=FLOW_ONLY + SOUTH.replace('zone_pressure = ["azp2.pressure"]', ""))
    series = history(town, START, START + 44 * DAY)
    moved = 5 * np.clip((series["inlet.flow"].times - ONSET) / (days * DAY), 0, 1)
    series["inlet.flow"].values[:] += moved
    series["in2.flow"].values[:] -= moved
    alerts = replay(town.site, series).alerts
    (valve,) = [a.incident for a in alerts if a.status == "open"]
    assert (valve.kind, valve.flow_lps) == ("boundary_valve", pytest.approx(5, rel=0.15))
    assert not [a for a in alerts if a.incident.kind == "burst" and a.volume_m3]


def test_two_hourly_readings_of_flushing_are_a_sudden_flow_only():
    town = make_town(Burst(ONSET - 9 * HOUR, 21, ONSET - 7 * HOUR), text=FLOW_ONLY)
    assert kinds(run(town, days=25, step_ms=HOUR)) == ["sudden_flow"]


def test_the_repair_of_a_burst_whose_flow_was_overestimated_is_no_new_burst():
    alerts = replay(*spoilt((0, 15, 4), (0, 3, 1.8), days=46)).alerts
    assert [(a.incident.kind, a.status) for a in alerts] == [("burst", "resolved")]


def test_a_meter_that_keeps_spiking_is_two_alerts_at_most():
    site, series = spoilt(days=45)
    for day in range(0, 20, 3):
        during(series, "inlet.flow", ONSET + day * DAY, 6 * HOUR)[::4] += 90
    assert kinds(replay(site, series).alerts) == ["meter_fault"] * 2
