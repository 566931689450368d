"""The night window is on the wall clock, also when that changes."""

from datetime import datetime

import numpy as np
import pytest

from nightflow.operations.replay import replay
from telemetry.clock import HOUR
from telemetry.readings import Series
from tests.support.sites import NORTH, make_site, ms, wall_hours

# When the first and the last hour of the window start, by the tz database.
NIGHTS = [
    ("Europe/Madrid", "2026-03-28", "02:00-05:00", "03-28T02:00+01:00", "03-28T04:00+01:00"),
    ("Europe/Madrid", "2026-03-29", "02:00-05:00", "03-29T03:00+02:00", "03-29T04:00+02:00"),
    ("Europe/Madrid", "2026-03-29", "02:00-03:00", "03-29T03:00+02:00", "03-29T03:00+02:00"),
    ("Europe/Madrid", "2026-03-30", "02:00-05:00", "03-30T02:00+02:00", "03-30T04:00+02:00"),
    ("Europe/Madrid", "2026-10-25", "02:00-05:00", "10-25T02:00+02:00", "10-25T04:00+01:00"),
    ("Europe/Madrid", "2026-10-26", "02:00-05:00", "10-26T02:00+01:00", "10-26T04:00+01:00"),
    ("Europe/Helsinki", "2026-03-29", "03:00-04:00", "03-29T04:00+03:00", "03-29T04:00+03:00"),
    ("Europe/Helsinki", "2026-10-25", "02:00-05:00", "10-25T02:00+03:00", "10-25T04:00+02:00"),
    ("America/Santiago", "2026-04-05", "23:00-02:00", "04-04T23:00-03:00", "04-05T01:00-04:00"),
    ("America/Santiago", "2026-09-06", "00:00-03:00", "09-06T01:00-03:00", "09-06T02:00-03:00"),
]


@pytest.mark.parametrize("slope", [1, -1], ids=["rising", "falling"])
@pytest.mark.parametrize(("zone", "day", "window", "first", "last"), NIGHTS)
def test_a_night_has_one_result_from_its_local_window(zone, day, window, first, last, slope):
    """A flow that rises from noon to noon is least in the first hour; one that falls, in the last."""

    def flow(hour):
        return 50.0 + slope * ((hour - 12) % 24)

    times = ms(f"{day}T12:00Z") + np.arange(-72, 48) * HOUR
    site = make_site(f'{NORTH}night_window = "{window}"', zone)
    nights = replay(site, {"inlet.flow": Series(times, flow(wall_hours(times, zone)))}).nights
    least = datetime.fromisoformat(f"2026-{first if slope > 0 else last}")
    assert [(night.mnf_lps, night.mnf_start) for night in nights if night.date == day] == [
        (flow(least.hour), least.isoformat())
    ]
