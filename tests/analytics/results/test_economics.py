import numpy as np
import pytest

from analytics.inflow.small_falls import falls_in
from analytics.inflow.tuning import NORMAL
from analytics.results.economics import search_interval_years, unreported_m3_per_day
from analytics.results.rise import rate_of_rise, weekly


def test_the_interval_is_where_the_yearly_cost_is_least():
    years = np.arange(0.5, 8, 0.01)
    cheapest = years[np.argmin(4000 / years + 0.12 * 20 * 365 * years / 2)]
    assert search_interval_years(4000, 0.12, 20) == pytest.approx(cheapest, abs=0.01) == 3.02
    assert 365 * unreported_m3_per_day(20, 3.0218) == pytest.approx(11_030, abs=1)


def sawtooth(seed, rate):
    """Two years with seasons, noise that lasts for weeks, and two repairs that nobody recorded."""
    chance, years = np.random.default_rng(seed), np.arange(730) / 365.25
    noise = np.convolve(chance.normal(0, 2, 743), np.ones(14) / 14**0.5, "valid")
    repaired = 60 * (years > 0.6) + 50 * (years > 1.45)
    return 400 + rate * years + 15 * np.sin(2 * np.pi * years + seed) - repaired + noise


@pytest.mark.parametrize("rate", [0, 60])
def test_the_rate_of_rise_sees_through_seasons_and_repairs(rate):
    found = []
    for seed in range(40):
        days = sawtooth(seed, rate)
        found.append(rate_of_rise(weekly(days), [day // 7 + 1 for day in falls_in(days, NORMAL)]))
    assert np.median([each.value for each in found]) == pytest.approx(rate, abs=2)
    assert sum(each.low <= rate <= each.high for each in found) >= 36


def test_a_few_months_give_no_rate():
    assert rate_of_rise(weekly(sawtooth(0, 60)[:150]), []) is None
