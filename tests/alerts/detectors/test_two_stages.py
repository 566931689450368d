"""A burst is told as possible, and is then confirmed or withdrawn by the readings."""

import numpy as np
import pytest

from telemetry.clock import HOUR
from tests.support.inflows import (
    M3_PER_LPS_DAY,
    at,
    between,
    day_of,
    every,
    of_kind,
    reasons,
    replayed,
    town,
    use,
)


def bursts_in(days, flow_lps, pressure_m=None):
    return of_kind("burst", replayed(days, flow_lps, pressure_m).alerts)


@pytest.mark.parametrize("hour", [1, 8, 14, 21])
def test_a_moderate_burst_is_possible_at_first_and_confirmed_within_a_day_and_a_half(hour):
    days = every(15, days=25)
    onset = 22 + hour / 24
    flow = town(days) + 5 * between(days, onset)
    (burst,) = bursts_in(days, flow)
    assert burst.is_confirmed_burst
    assert burst.raised_ms < burst.confirmed_ms <= at(onset + 1.5)
    assert burst.incident.flow_lps == pytest.approx(5, rel=0.1)

    so_far = days <= day_of(burst.raised_ms)
    (at_first,) = bursts_in(days[so_far], flow[so_far])
    assert (at_first.id, at_first.raised_ms) == (burst.id, burst.raised_ms)
    assert not at_first.is_confirmed_burst
    assert at_first.headline == "Possible burst in zone"


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_a_flood_that_lasts_is_confirmed_at_once(minutes):
    days = every(minutes, days=23)
    sudden, burst = replayed(days, town(days) + 30 * between(days, 22.5)).alerts
    assert (sudden.incident.kind, sudden.status) == ("sudden_flow", "resolved")
    assert (sudden.incident.linked, burst.incident.linked) == (burst.id, sudden.id)
    assert burst.is_confirmed_burst
    assert burst.confirmed_ms == burst.raised_ms <= at(22.5) + 3 * HOUR
    assert burst.incident.flow_lps == pytest.approx(30, rel=0.1)


def test_a_flood_of_half_an_hour_is_a_sudden_flow_only():
    days = every(5, days=18)
    (sudden,) = replayed(days, town(days) + 30 * between(days, 16.5, 16.52)).alerts
    assert (sudden.incident.kind, sudden.status) == ("sudden_flow", "resolved")
    assert day_of(sudden.incident.ended_ms) == pytest.approx(16.52, abs=0.005)


def assert_nothing_is_confirmed_or_booked(days, flow_lps, onset):
    # A withdrawal hides an earlier confirmation, so each day is looked at.
    for end in (onset + 1, onset + 2, np.inf):
        bursts = bursts_in(days[days < end], flow_lps[days < end])
        assert [burst for burst in bursts if burst.is_confirmed_burst] == []
    for burst in bursts:
        assert burst.is_withdrawn
        assert (burst.confirmed_ms, burst.volume_m3) == (None, None)


@pytest.mark.parametrize("growth", [0.2, 0.4])
@pytest.mark.parametrize("onset", [22.0, 22.4, 22.75])
def test_a_growth_of_use_is_never_confirmed_and_books_nothing(growth, onset):
    days = every(15, days=30)
    flow = town(days) + 15 * growth * use(days) * between(days, onset)
    assert_nothing_is_confirmed_or_booked(days, flow, onset)


@pytest.mark.parametrize("nights", [1, 8])
@pytest.mark.parametrize("flow_lps", [3, 6])
def test_a_rise_at_night_only_is_never_confirmed_and_books_nothing(nights, flow_lps):
    days = every(15, days=30)
    watering = flow_lps * between(days % 1, 0, 0.25) * between(days, 22, 22 + nights)
    assert_nothing_is_confirmed_or_booked(days, town(days) + watering, 22)


def test_a_burst_that_fades_too_slowly_for_a_step_is_ended_by_the_nights():
    days = every(60, days=56)
    leak = np.interp(days, [26, 46], [3, 0]) * between(days, 20.5)
    (burst,) = replayed(days, town(days) + leak).alerts
    assert burst.is_confirmed_burst
    assert at(26) < burst.incident.ended_ms < burst.resolved_ms
    # Half of it has gone on day 36.
    assert 35 < day_of(burst.resolved_ms) < 41


@pytest.mark.parametrize("new_m", [35, 62])
def test_a_lasting_change_of_pressure_does_not_end_an_open_burst(new_m):
    days = every(60, days=62)
    pressure_m = np.where(days < 27.5, 50, new_m) + np.random.default_rng(2).normal(0, 0.2, 62 * 24)
    leakage = (10 + 4 * between(days, 20.5)) * pressure_m / 50
    alerts = replayed(days, 15 * use(days) + leakage, pressure_m).alerts
    (burst,) = of_kind("burst", alerts)
    assert burst.is_confirmed_burst
    assert burst.is_still_running
    assert of_kind("flow_drop", alerts) == []


def test_a_repaired_burst_books_its_flow_for_the_time_that_had_readings():
    days = every(15, days=33)
    flow = town(days) + 5 * between(days, 20.5, 30.5)
    is_read = ~between(days, 25.25, 27.25)
    (burst,) = bursts_in(days[is_read], flow[is_read])
    assert burst.resolved_ms < at(32)
    assert burst.volume_m3 == pytest.approx(5 * 8 * M3_PER_LPS_DAY, rel=0.05)


@pytest.mark.parametrize("period", [(22.4, 22.9), (22.75, 23.05)])
def test_a_draw_that_the_next_night_does_not_show_is_withdrawn_that_morning(period):
    days = every(15, days=25)
    (burst,) = replayed(days, town(days) + 6 * between(days, *period)).alerts
    assert burst.is_withdrawn
    assert burst.volume_m3 is None
    assert reasons(burst)[-1] in ("passed", "was_demand")
    assert burst.resolved_ms < at(23.5)


@pytest.mark.parametrize("end", [23.05, 23.1, 23.15])
def test_a_draw_that_stops_in_the_night_ends_either_confirmed_or_withdrawn(end):
    days = every(15, days=26)
    (burst,) = replayed(days, town(days) + 6 * between(days, 22.4, end)).alerts
    assert burst.status == "resolved"
    assert burst.is_confirmed_burst != burst.is_withdrawn
