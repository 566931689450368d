"""Each transform does what it says, on made-up inflows."""

from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.bursts.inflows import Inflow
from benchmarks.bursts.transforms import TRANSFORMS, Setting
from telemetry.clock import DAY, HOUR, MINUTE, to_ms
from telemetry.readings import Series, Span

MONDAY = to_ms(datetime(2025, 1, 6, tzinfo=UTC))


def inflow_of(days, step_ms=5 * MINUTE, flow=lambda hours: 0 * hours + 10.0, zone="UTC"):
    times = MONDAY + np.arange(0, days * DAY, step_ms)
    return Inflow("series", "north", zone, Series(times, flow((times - MONDAY) / HOUR)))


def changed(name, inflow, onsets=(), seed=1):
    setting = Setting(inflow, onsets, np.random.default_rng(seed))
    transform = TRANSFORMS[name]
    return transform.meter(transform.habit(inflow.readings, setting), setting)


def stretches(flags):
    """The first place of each run of true flags, and the first place after it."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def at(readings, day, hour):
    return readings.at(np.array([MONDAY + day * DAY + hour * HOUR]))[0]


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_seed_gives_the_same_readings_and_leaves_the_series_alone(name):
    inflow = inflow_of(120)
    assert np.array_equal(changed(name, inflow).values, changed(name, inflow).values)
    assert (inflow.readings.values == 10).all()


def test_see_saw_readings_are_high_and_low_by_turns_and_keep_the_volume():
    errors = changed("see_saw", inflow_of(7)).values - 10
    assert (errors[1:] * errors[:-1] < 0).all()
    assert np.abs(errors).mean() == pytest.approx(1.8, abs=0.05)
    assert np.abs(errors.cumsum()).max() <= 2.7


def test_a_coarse_counter_gives_whole_pulses_and_loses_none():
    # Pulses of 4 from totals of 10, 20, 30 and 40: 2, 5, 7 and 10 of them.
    assert changed("coarse_counter", inflow_of(1)).values[:4].tolist() == [8, 12, 8, 12]


def test_spikes_come_about_daily_and_last_one_or_two_readings():
    values = changed("spikes", inflow_of(200)).values
    lengths = np.diff(stretches(values != 10)).ravel()
    assert 160 < len(lengths) < 240
    assert np.isin(lengths, (1, 2)).mean() > 0.98
    assert {1, 2} <= set(lengths)
    assert values.min() == 0
    assert values[values > 10].min() >= 20


def test_an_hourly_reading_shows_a_twelfth_of_a_spike():
    values = changed("spikes", inflow_of(30, HOUR)).values
    assert np.median(np.abs(values[values != 10] - 10)) == pytest.approx(25 / 12, rel=0.3)


def test_the_one_minute_meter_has_fine_noise_and_six_spikes_a_day():
    times, values = changed("one_minute", inflow_of(50))
    assert (np.diff(times) == MINUTE).all()
    is_spike = np.abs(values - 10) > 5
    assert values[~is_spike].std() == pytest.approx(0.6, abs=0.02)
    assert 250 < len(stretches(is_spike)) < 350


@pytest.mark.parametrize(
    ("name", "step_ms", "means"),
    [("quarter_hourly", 15 * MINUTE, [5, 20]), ("hourly", HOUR, [27.5, 87.5])],
)
def test_a_slower_pace_gives_means_stamped_at_their_start(name, step_ms, means):
    times, values = changed(name, inflow_of(1, flow=lambda hours: hours * 60))
    assert times[:2].tolist() == [MONDAY, MONDAY + step_ms]
    assert values[:2] == pytest.approx(means)


def test_on_change_sends_beyond_the_deadband_and_at_each_heartbeat():
    def flow(hours):
        return 10 + 0.5 * (hours >= 0.25) + 1.0 * (hours >= 1.5)

    inflow = inflow_of(1, flow=flow)
    times = changed("on_change", inflow).times
    # The deadband is 1.14, so neither step is sent alone once a heartbeat has come between them.
    assert ((times[:3] - MONDAY) / MINUTE).tolist() == [0, 60, 120]
    jumping = inflow_of(1, flow=lambda hours: 10 + 2.0 * (hours >= 1.5))
    times = changed("on_change", jumping).times
    assert ((times[:4] - MONDAY) / MINUTE).tolist() == [0, 60, 90, 150]
    assert TRANSFORMS["on_change"].max_gap_ms(inflow) == 65 * MINUTE


def test_each_gap_ends_in_low_readings():
    times, values = changed("low_after_gaps", inflow_of(392, HOUR))
    backs = np.flatnonzero(np.diff(times) > HOUR) + 1
    lows = stretches(values < 10)
    assert len(backs) == 3
    assert lows[:, 0].tolist() == backs.tolist()
    assert ((np.diff(lows) >= 4) & (np.diff(lows) <= 24)).all()
    assert 6.5 <= values.min() <= values[values < 10].max() <= 8.5


def test_no_gap_hides_a_planted_burst():
    inflow = inflow_of(168, HOUR)
    times = changed("low_after_gaps", inflow).times
    before_gap_ms = times[np.diff(times).argmax()]
    assert len(times) < 168 * 24
    assert len(changed("low_after_gaps", inflow, [before_gap_ms - DAY]).times) == 168 * 24


@pytest.mark.parametrize("name", ["dips_by_offset", "dips_by_factor"])
def test_dips_last_days_to_weeks_and_every_other_follows_a_burst(name):
    inflow = inflow_of(392, HOUR, lambda hours: 10.0 + 10 * (hours % 24 >= 12))
    onset_days = np.arange(60, 380, 28)
    values = changed(name, inflow, (MONDAY + onset_days * DAY).tolist()).values
    real = inflow.readings.values
    dips = stretches(values < real)
    assert len(dips) == 3
    assert ((np.diff(dips) >= 3 * 24) & (np.diff(dips) <= 21 * 24)).all()
    for start in dips[::2, 0]:
        assert 4 <= (start / 24 - 60) % 28 <= 6.05
    first = slice(*dips[0])
    if name == "dips_by_offset":
        errors, least, most = real[first] - values[first], 3, 7
    else:
        errors, least, most = values[first] / real[first], 0.6, 0.85
    assert np.ptp(errors) < 1e-9
    assert least <= errors[0] <= most


def test_saturdays_are_busy_by_day_on_the_local_clock():
    readings = changed("busy_saturdays", inflow_of(14, HOUR, zone="Asia/Tokyo"))
    # 07:00 to 19:00 in Tokyo is from 22:00 on Friday to 10:00 in UTC.
    assert stretches(readings.values > 10).tolist() == [[118, 130], [286, 298]]
    assert 11.7 <= at(readings, 5, 3) <= 12.7
    assert at(readings, 5, 3) != at(readings, 12, 3)


def test_late_weekends_run_two_hours_behind():
    readings = changed("late_weekend_nights", inflow_of(7, flow=lambda hours: hours % 24))
    assert [at(readings, day, 9) for day in range(7)] == [9, 9, 9, 9, 9, 7, 7]
    assert at(readings, 6, 22) == 22


def test_only_friday_and_saturday_nights_are_busy():
    readings = changed("busy_weekend_nights", inflow_of(7, HOUR))
    assert stretches(readings.values > 10).tolist() == [[117, 128], [141, 152]]
    assert 10.7 <= at(readings, 5, 2) <= 11.3


def test_cold_starts_are_whole_pieces_with_no_warm_up():
    transform = TRANSFORMS["cold_starts"]
    pieces = transform.pieces(Span(0, 130 * DAY))
    assert pieces == [Span(0, 58 * DAY - 1), Span(58 * DAY, 116 * DAY - 1)]
    assert transform.warm_up_ms == 0
