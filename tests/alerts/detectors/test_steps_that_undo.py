"""Several steps in one inflow: which undo which, and which are only parts of one."""

import numpy as np
import pytest

from analytics.inflow.tuning import NORMAL
from tests.support.inflows import between, day_of, every, of_kind, reasons, replayed, town


def test_a_burst_that_grows_for_some_hours_is_one_alert_with_its_whole_flow():
    days = every(15, days=26)
    flow = town(days) + 6 * between(days, 21.9) + 3 * between(days, 22.15)
    (burst,) = replayed(days, flow).alerts
    assert burst.incident.flow_lps == pytest.approx(9, rel=0.25)


def test_the_repair_of_the_first_of_two_bursts_leaves_the_second_open():
    days = every(60, days=38)
    flow = town(days) + 8 * between(days, 18.5, 27.5) + 4 * between(days, 22.5)
    first, second = replayed(days, flow).alerts
    assert day_of(first.incident.ended_ms) == pytest.approx(27.5, abs=0.1)
    assert second.is_still_running


def test_a_drop_that_comes_back_too_slowly_for_a_step_is_ended_by_the_nights():
    days = every(60, days=62)
    shortfall = np.interp(days, [21, 56], [7, 0]) * between(days, 16.5)
    alerts = replayed(days, town(days) - shortfall).alerts
    (drop,) = of_kind("flow_drop", alerts)
    assert reasons(drop)[-1] == "returned"
    assert of_kind("burst", alerts) == []


def test_a_drop_that_stays_becomes_the_level_and_a_rise_from_it_is_a_burst():
    settled = 16.5 + NORMAL.memory_days
    days = every(60, days=int(settled) + 7)
    drop, burst = replayed(days, town(days) - 7 * between(days, 16.5, settled + 4)).alerts
    assert reasons(drop)[-1] == "drop_settled"
    assert day_of(drop.resolved_ms) == pytest.approx(settled, abs=1)
    assert burst.incident.flow_lps == pytest.approx(7, rel=0.1)


def test_a_rise_past_the_old_level_does_not_count_an_open_burst_again():
    days = every(15, days=34)
    # During a dip of 6 L/s a burst of 3 begins, and with its end another of 4.
    flow = town(days) - 6 * between(days, 18.1, 30.1) + 3 * between(days, 24.1)
    bursts = of_kind("burst", replayed(days, flow + 4 * between(days, 30.1)).alerts)
    assert [burst.incident.flow_lps for burst in bursts] == pytest.approx([3, 4], abs=0.5)
