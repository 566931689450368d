import numpy as np
import pytest

from analytics.signals.dma_series import DmaSeries
from telemetry.clock import MINUTE
from telemetry.readings import Series
from tests.support.sites import make_site

TIMES = np.arange(20) * 10 * MINUTE
TOTALS = 6.0 * np.arange(20)  # 10 L/s


def inflow(values, channel='unit = "m3"', dma="", **others):
    site = make_site(
        f'[[device]]\nid = "a"\nchannels.v = {{ {channel} }}\nchannels.level.unit = "m"\n'
        f'[[dma]]\nid = "d"\ninlets = ["a.v"]\n{dma}'
    )
    series = {
        f"a.{k}": Series(TIMES, np.array(v, float)) for k, v in ({"v": values} | others).items()
    }
    return [
        None if np.isnan(v) else round(v, 6)
        for v in DmaSeries(site, site.dmas[0], series).inflow.at(TIMES[:-1])
    ]


def test_rollover_is_undone():
    assert inflow((TOTALS + 99_950) % 100_000, 'unit = "m3", rollover = 100000') == [10] * 19


@pytest.mark.parametrize("new_start", [0, 80_000], ids=["reset", "replacement"])
def test_a_new_count_leaves_one_interval_unknown(new_start):
    totals = np.append(TOTALS[:10] + 5000, TOTALS[:10] + new_start)
    assert inflow(totals) == [10] * 9 + [None] + [10] * 9


def test_pulses():
    assert inflow([6000] * 20, 'unit = "m3"')[0] == 0
    assert inflow([6] * 20, 'unit = "m3", pulses = true') == [10] * 19


def test_a_total_runs_backwards_only_on_a_bidirectional_meter():
    assert inflow(-TOTALS, 'unit = "m3", bidirectional = true') == [-10] * 19
    assert inflow(-TOTALS) == [None] * 19


def test_what_fills_a_tank_is_not_inflow():
    tank = 'tanks = [{ level = "a.level", area_m2 = 120 }]'
    assert inflow([10] * 20, 'unit = "L/s"', tank, level=1 + 0.02 * np.arange(20)) == [6] * 19
