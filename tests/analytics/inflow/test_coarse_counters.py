"""A counter with coarse steps repeats its flow for hours. That must not pass for a stuck meter."""

import numpy as np
import pytest

from analytics.signals.stuck import stuck_runs
from tests.support.inflows import between, day_of, every, readings

DAYS = every(15, days=3)


def counted(true_lps):
    """The flows from a counter that steps by 0.9 m3, which is 1 L/s in a quarter of an hour."""
    return np.diff(np.floor(np.cumsum(true_lps)), prepend=0)


def stuck_periods(flow_lps):
    series = readings(DAYS, flow_lps)["m.flow"]
    times = series.times
    return [(day_of(times[run.first]), day_of(times[run.last])) for run in stuck_runs(series)]


def test_a_night_flow_of_just_so_many_steps_of_the_counter_is_not_stuck():
    by_day = 20 * np.maximum(np.sin((DAYS % 1 - 0.25) / 0.75 * np.pi), 0) * (DAYS % 1 > 0.25)
    # At 5.5 steps a reading it see-saws, and at 5 it repeats itself.
    night_lps = np.where(DAYS < 2, 5.5, 5)
    flow = counted(night_lps + by_day)
    assert set(flow[between(DAYS, 2, 2.25)]) == {5}
    assert stuck_periods(flow) == []


@pytest.mark.parametrize("is_coarse", [True, False])
def test_a_meter_that_repeats_itself_while_the_days_use_climbs_is_stuck(is_coarse):
    true_lps = 15.5 - 10 * np.cos((DAYS - 0.125) * 2 * np.pi)
    flow = counted(true_lps) if is_coarse else true_lps
    flow[between(DAYS, 2.25, 2.5)] = 9
    assert stuck_periods(flow) == [pytest.approx((2.25, 2.5), abs=0.03)]
