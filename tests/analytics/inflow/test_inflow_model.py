"""The model of the inflow, against textbook methods and planted truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from analytics.inflow.account import Account
from analytics.inflow.day import Weeks, prepare_day
from analytics.inflow.model import Model, log_ratios
from analytics.inflow.pairing import Pairing
from analytics.inflow.pattern import Calendar, learn
from analytics.inflow.tuning import NORMAL
from telemetry.clock import DAY
from tests.support.inflows import at, between, every, town, use

# Four weeks, and the Monday that is judged.
DAYS = every(60, days=29)
CALENDAR = Calendar(is_rest=np.arange(29) % 7 >= 5, is_holiday=np.zeros(29, bool))
# A state-space model has no plain form for what belongs to one day alone.
WITHOUT_ODD_DAYS = replace(NORMAL, holiday=0, habit=0)


def last_day_of(flow_lps, tuning=NORMAL):
    weeks = Weeks(
        starts=np.array([at(day) for day in DAYS]).reshape(29, 24),
        inflow=flow_lps.reshape(29, 24),
        pressure_m=np.full((29, 24), np.nan),
        calendar=CALENDAR,
        left_out=[],
        night_use_lps=0,
        n1=1,
        is_n1_stated=False,
    )
    return prepare_day(weeks, tuning)


def kalman_errors(day, observed, onset_ms=None):
    """The standardised innovations of a Kalman filter, for each column of hourly observations.

    Its states are the level, wander, drift, growth and lasting growth, a step, and that step's rival.
    """
    tuning = day.tuning
    pattern = day.pattern
    kept = np.array([1, tuning.wander_kept, tuning.drift_kept, tuning.growth_kept, 1, 1, 1])
    shocks = 1 - kept**2
    growth = np.hypot(tuning.growth * pattern.growth_noise, tuning.least_growth)
    states = np.zeros((7, observed.shape[1]))
    variance = np.eye(7)
    errors = np.zeros(observed.shape)
    for count, values in enumerate(observed):
        row = day.window[0] + count // 24
        hour = count % 24
        drawn = pattern.use[row, hour]
        has_stepped = onset_ms is not None and day.hour_starts[row, hour] >= onset_ms
        loadings = np.array(
            [
                pattern.mean,
                pattern.noise[hour],
                tuning.drift * pattern.night_noise,
                growth * drawn,
                tuning.lasting_growth * drawn,
                has_stepped * pattern.mean,
                has_stepped * tuning.rival_growth * drawn,
            ]
        )
        if not np.isnan(day.hourly[row, hour]):
            innovations = values - loadings @ states
            spread = loadings @ variance @ loadings
            gain = variance @ loadings / spread
            states += np.outer(gain, innovations)
            variance -= np.outer(gain, gain) * spread
            errors[count] = innovations / np.sqrt(spread)
        states *= kept[:, None]
        variance = variance * np.outer(kept, kept) + np.diag(shocks)
    return errors


@pytest.mark.parametrize(
    ("gap", "onset"),
    [((0, 0), None), ((27.2, 27.6), None), ((25, 26), None), ((0, 0), 26.5)],
    ids=["plain", "hours missing", "a day missing", "a known step"],
)
def test_errors_and_responses_are_those_of_a_kalman_filter(gap, onset):
    flow = town(DAYS) + (4 * between(DAYS, onset) if onset else 0)
    flow[between(DAYS, *gap)] = np.nan
    day = last_day_of(flow, WITHOUT_ODD_DAYS)
    # So much is left of a habit that was seen too seldom for the tuning to remove it.
    day.pattern = day.pattern._replace(habit=0 * day.pattern.habit)
    excess = day.hourly[day.window[0] :].ravel() - day.usual_level
    unit_steps = np.tri(len(excess))[:, -72:]
    onset_ms = at(onset) if onset else None
    expected = kalman_errors(day, np.column_stack((excess, unit_steps)), onset_ms)[-72:]

    found = Model(day).errors([onset_ms] if onset else [])
    assert found.errors == pytest.approx(expected[:, 0], abs=1e-3)
    assert found.responses == pytest.approx(expected[:, 1:], abs=1e-3)


@pytest.mark.parametrize("freedom", [3, 4.5, 30])
def test_log_ratios_are_those_of_students_t(freedom):
    errors = np.linspace(-12, 12, 25)[:, None]
    shifts = np.array([-8, -0.5, 0, 1, 3, 20])
    tuning = replace(NORMAL, freedom=freedom)
    # The width is a tuned constant, so one value gives it and all the others must agree.
    at_one = log_ratios(np.array(1.0), np.array(1.0), tuning)
    scale = (freedom * np.expm1(2 * at_one / (freedom + 1))) ** -0.5
    density = stats.t(freedom, scale=scale)
    expected = density.logpdf(errors - shifts) - density.logpdf(errors)
    assert log_ratios(errors, shifts, tuning) == pytest.approx(expected)
    assert 0.6 < density.cdf(1) - density.cdf(-1) < 0.8


@pytest.mark.parametrize("flow_lps", [3, -3])
@pytest.mark.parametrize("hour", [3, 14])
def test_a_step_in_a_noiseless_inflow_is_measured_exactly(flow_lps, hour):
    onset = 27 + hour / 24
    flow = 15 * use(DAYS, noise=0) + 10 + flow_lps * between(DAYS, onset - 1e-6)
    fit = Model(last_day_of(flow)).measure([at(onset)], at(29))[at(onset)]
    assert fit.flow_lps == pytest.approx(flow_lps, rel=0.02)
    assert fit.beyond_growth_lps == pytest.approx(flow_lps, rel=0.02)


def test_two_steps_in_a_noisy_inflow_are_measured_without_bias():
    flows = []
    for seed in range(20):
        flow = town(DAYS, seed=seed) + 5 * between(DAYS, 26.5) - 2 * between(DAYS, 27.75)
        fits = Model(last_day_of(flow)).measure([at(26.5), at(27.75)], at(29))
        flows.append([fit.flow_lps for fit in fits.values()])
    assert np.mean(flows, axis=0) == pytest.approx([5, -2], abs=0.1)
    assert abs(np.array(flows) - [5, -2]).max() < 0.5


def test_a_growth_of_use_leaves_no_step_beside_its_rival():
    # It adds 8 L/s in the mean, and 1 L/s at night.
    flow = town(DAYS) + 8 * use(DAYS) * between(DAYS, 27.5)
    fit = Model(last_day_of(flow)).measure([at(27.5)], at(29))[at(27.5)]
    assert fit.flow_lps > 0.5
    assert fit.beyond_growth_lps < 0.1


def test_a_step_is_measured_only_on_the_hours_before_the_end_that_is_asked_for():
    flow = town(DAYS) + 3 * between(DAYS, 27.5)
    flooded = flow + 30 * between(DAYS, 28.5)
    fits = [Model(last_day_of(each)).measure([at(27.5)], at(28.5)) for each in (flow, flooded)]
    assert fits[0] == fits[1]


def shape_of(flow_lps):
    return learn(flow_lps.reshape(29, 24)[:-1], CALENDAR, NORMAL).shape


@pytest.mark.parametrize("market_lps", [0, 5])
def test_saturday_has_a_shape_of_its_own_only_where_there_is_one(market_lps):
    market = market_lps * between(DAYS % 7, 5.3, 5.7)
    shape = shape_of(town(DAYS) + market)
    # Midday, above Friday's.
    _, saturday, sunday = (shape[25:28, 9:15] - shape[25, 9:15]).mean(axis=1)
    assert saturday == pytest.approx(market_lps, abs=0.6)
    assert sunday == pytest.approx(0, abs=0.6)


@pytest.mark.parametrize("onset", [2.5, 12.5, 19.3, 24.6, 26.5, 27.5])
@pytest.mark.parametrize("flow_lps", [8, -8])
def test_a_step_in_the_four_weeks_does_not_bend_the_shape(onset, flow_lps):
    drawn = 15 * use(DAYS, noise=0).reshape(29, 24)
    true_shape = drawn - np.sort(drawn[0])[:4].mean()
    misses = shape_of(town(DAYS) + flow_lps * between(DAYS, onset)) - true_shape
    assert abs(misses.mean(axis=1)).max() < 0.05 * abs(flow_lps)
    assert misses.std() < 0.05 * abs(flow_lps)


def test_one_wild_hour_hardly_moves_the_measure_of_a_step():
    flow = town(DAYS) + 3 * between(DAYS, 27.5) + 40 * between(DAYS, 28.1, 28.14)
    fit = Model(last_day_of(flow)).measure([at(27.5)], at(29))[at(27.5)]
    assert fit.flow_lps == pytest.approx(3, rel=0.15)


def test_errors_count_for_less_after_a_restless_day_and_no_more_after_a_calm_one():
    calm = np.where(between(DAYS, 26), 15 * use(DAYS, noise=0) + 10, town(DAYS))
    restless = town(DAYS) + np.random.default_rng(3).normal(0, 3, len(DAYS)) * between(DAYS, 27)
    assert Model(last_day_of(calm)).errors([]).restlessness[-24] == 1
    assert Model(last_day_of(restless)).errors([]).restlessness[-24] > 1.5


def test_the_end_of_a_spell_that_is_not_in_the_account_is_no_drop():
    day = last_day_of(town(DAYS) + 7 * between(DAYS, 21.5, 27.5))
    fall = day.step(at(27.5), at(28.5), flow_lps=-7, before_lps=19.2)
    account = Account()
    Pairing(account, day, repairs=[]).enter(replace(fall, verdict="confirmed"))
    assert account.lasting_falls(30 * DAY) == []
