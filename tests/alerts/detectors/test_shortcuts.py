"""What only saves time changes no result."""

import pytest

from alerts.detectors import supply
from analytics.signals import pressure_faults
from telemetry.clock import DAY, HOUR
from tests.support.districts import START, District


@pytest.mark.parametrize("name", ["m.z1", "m.critical", "m.inlet"])
@pytest.mark.parametrize("side", [-1, 1])
def test_the_quick_looks_hide_no_pressure_that_is_just_out_of_bounds(monkeypatch, name, side):
    def found():
        outcomes = []
        for shift_m in range(4, 24, 3):
            district = District(days=9, daily_swing=0)
            district.during(name, START + 7 * DAY + 2 * HOUR, 9 * HOUR)[:] += side * shift_m
            outcomes.append(district.replay()[1])
        return outcomes

    quick = found()
    monkeypatch.setattr(supply, "_is_plainly_well", lambda _: False)
    monkeypatch.setattr(pressure_faults, "_may_stray", lambda *_: True)
    assert quick == found()
