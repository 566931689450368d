"""Each expected value is from the publication named."""

import csv

import numpy as np
import pytest

from analytics.losses import ili
from analytics.losses.leakage import leakage_lps
from analytics.losses.night_flow import minimum_night_flow, night_flow_index_pct
from analytics.signals.step_function import held
from telemetry.clock import HOUR
from telemetry.readings import Series
from tests.support.sites import GUAYAQUIL


@pytest.mark.parametrize(("litres_a_year", "index"), [(46_350_255, 32.7), (39_790_931, 28.1)])
def test_ili_of_ochoa(litres_a_year, index):
    uarl = ili.uarl_l_per_day(2.444, 465, 2.79, 8)
    assert ili.leakage_index(litres_a_year / 365 / 1000, uarl) == pytest.approx(index, abs=0.05)


def test_world_bank_bands():
    values = (1.9, 2, 4, 8, 16)
    assert "".join(ili.band(v, high_income=True) for v in values) == "ABCDD"
    assert "".join(ili.band(v, high_income=False) for v in values) == "AABCD"


def test_night_flow_index_of_ochoa():
    assert night_flow_index_pct(1.02, 1.72) == pytest.approx(59.3, abs=0.05)


def test_typical_day_of_haro():
    with (GUAYAQUIL / "n50-typical-day.csv").open() as file:
        rows = list(csv.DictReader(file))
    inflow, pressure = (np.array([float(r[k]) for r in rows]) for k in ("inflow_lps", "azp_m"))
    steps = held(Series(np.arange(24) * HOUR, inflow))
    (mnf,), (start,), _ = minimum_night_flow(steps, np.array([2 * HOUR]), np.array([5 * HOUR]))
    assert (round(mnf, 1), start) == (106.4, 3 * HOUR)
    leakage = leakage_lps(mnf - 20.6, pressure[3], pressure, 1.2)
    found = [leakage[3], leakage[0], leakage[11], leakage.mean(), (inflow - leakage).mean()]
    assert found == pytest.approx([85.8, 75.5, 60.9, 70.1, 63.7], abs=0.06)
