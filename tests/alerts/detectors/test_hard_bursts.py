"""Bursts that overlap, change or are hard to see, each against the flow that was planted."""

import numpy as np
import pytest

from nightflow.operations.replay import replay
from tests.alerts.detectors import test_live_and_replayed as live
from tests.support.inflows import (
    M3_PER_LPS_DAY,
    WITH_LOGGER,
    between,
    day_of,
    every,
    of_kind,
    readings,
    replayed,
    town,
    use,
)
from tests.support.sites import make_site


def bursts_in(days, flow_lps, pressure_m=None):
    return of_kind("burst", replayed(days, flow_lps, pressure_m).alerts)


def lives(bursts):
    """Each one's onset and end, in days."""
    times = [(burst.incident.onset_ms, burst.incident.ended_ms) for burst in bursts]
    return [(round(day_of(onset), 1), end and round(day_of(end), 1)) for onset, end in times]


@pytest.mark.parametrize(("first_lps", "rest_lps", "day"), [(40, 8, 22.7), (20, 9, 27.4)])
def test_what_a_repair_in_part_leaves_goes_on_as_a_burst(first_lps, rest_lps, day):
    days = every(15, days=38)
    leak = first_lps * between(days, 22.4, day) + rest_lps * between(days, day, 34.4)
    alerts = replayed(days, town(days) + leak).alerts
    bursts = of_kind("burst", alerts)
    assert lives(bursts) == [(22.4, day), (day, 34.4)]
    assert sum(burst.volume_m3 for burst in bursts) == pytest.approx(leak.sum() * 0.9, rel=0.1)
    assert of_kind("flow_drop", alerts) == []


def test_a_burst_after_the_repair_of_a_standing_one_is_told_whole():
    days = every(60, days=70)
    flow = town(days) + 6 * between(days, 20.5, 60.5) + 6 * between(days, 66.5)
    bursts = bursts_in(days, flow)
    assert lives(bursts) == [(20.5, 60.5), (66.5, None)]
    assert bursts[1].incident.flow_lps == pytest.approx(6, rel=0.1)


def test_readings_two_hours_apart_show_a_burst():
    days = every(120, days=32)
    assert lives(bursts_in(days, town(days) + 10 * between(days, 22.5, 28.5))) == [(22.5, 28.5)]


def test_with_supply_every_other_day_a_burst_is_confirmed_and_books_no_dry_hours():
    days = every(15, days=44)
    is_supplied = days.astype(int) % 2 == 0
    leak = 8 * between(days, 26.5, 38.5) * is_supplied
    (burst,) = bursts_in(days, town(days) * is_supplied + leak, 30.0 * is_supplied + days % 0.07)
    assert burst.is_confirmed_burst
    assert burst.volume_m3 == pytest.approx(leak.sum() * 0.9, rel=0.1)


def test_a_burst_that_takes_the_pressure_down_is_told_within_hours():
    days = every(15, days=26)
    has_burst = between(days, 22.4)
    pressure_m = 40 - 12 * has_burst + np.random.default_rng(1).normal(0, 0.2, len(days))
    # The leakage of 10 L/s follows the pressure.
    flow = town(days) + 10 * (pressure_m / 40 - 1) + 4 * has_burst
    without_n1 = make_site(WITH_LOGGER.replace("n1 = 1.0", ""))
    (burst,) = of_kind("burst", replay(without_n1, readings(days, flow, pressure_m)).alerts)
    assert day_of(burst.raised_ms) < 22.4 + 0.25


@pytest.mark.parametrize("last_day", [29.4, 47.4])
def test_a_meter_that_reads_half_is_a_drop_and_its_recovery_no_burst(last_day):
    days = every(15, days=52)
    flow = (16 * use(days) + 8) * np.where(between(days, 23.4, last_day), 0.5, 1)
    alerts = replayed(days, flow).alerts
    (drop,) = of_kind("flow_drop", alerts)
    assert day_of(drop.raised_ms) < 27
    assert drop.status == "resolved"
    assert of_kind("burst", alerts) == []


def test_a_dip_during_a_burst_is_remembered_after_its_repair():
    days = every(60, days=40)
    flow = town(days) + 25 * between(days, 22.5, 25.5) - 7 * between(days, 24.25, 34.5)
    assert lives(bursts_in(days, flow)) == [(22.5, 25.5)]


def test_a_return_from_a_dip_stays_one_when_the_burst_under_it_is_repaired():
    days = every(15, days=40)
    flow = town(days) + 6 * between(days, 18.5, 25.3) - 6 * between(days, 23.4, 23.9)
    assert lives(bursts_in(days, flow)) == [(18.5, 25.3)]


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_return_from_a_small_dip_is_no_burst(seed):
    days = every(60, days=45)
    bursts = bursts_in(days, town(days, seed=seed) - 3.6 * between(days, 23.3, 33.3))
    assert not any(burst.is_confirmed_burst for burst in bursts)


def test_one_flood_is_one_burst():
    days, flow = live.eventful_inflow(np.random.default_rng([5, 5]), 5)
    assert len(bursts_in(days[days < 19], flow[days < 19])) == 1


@pytest.mark.parametrize(("seed", "minutes"), [(9, 5), (7, 60)])
def test_a_burst_that_was_first_taken_for_a_return_is_the_same_live(seed, minutes):
    live.test_random_batches_and_restarts_give_the_alerts_and_the_account_of_a_replay(seed, minutes)


def test_a_burst_that_fades_books_its_volume_within_a_fifth():
    days = every(60, days=56)
    leak = np.interp(days, [26, 46], [3, 0]) * between(days, 20.5)
    (burst,) = bursts_in(days, town(days) + leak)
    assert burst.volume_m3 == pytest.approx(leak.sum() / 24 * M3_PER_LPS_DAY, rel=0.2)
