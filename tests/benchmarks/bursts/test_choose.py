"""A constant is chosen without the DMA that is then scored with it."""

import pytest

from benchmarks.bursts.choose import chosen_without, merit
from benchmarks.bursts.outcomes import Outcome
from benchmarks.bursts.trials import Trial


def trial(dma, delays_h, other_alerts=0):
    outcomes = [Outcome(None, hours, None, None, 0) for hours in delays_h]
    unplanted = [None] * other_alerts
    return Trial("town", dma, "untouched", 1, 1.0, years=2, unplanted=unplanted, outcomes=outcomes)


def test_merit_falls_with_misses_delay_and_other_alerts():
    # (1 + 0.5 + 0.75 + 0) / 4, less 0.012 for each of 5 alerts a year.
    assert merit([trial("a", [0, 48, 24, None], other_alerts=10)]) == pytest.approx(0.5025)


def test_a_dma_has_no_say_in_its_own_value():
    trials_by_value = {
        1: [trial("a", [0, 0, 0]), trial("b", [None])],
        2: [trial("a", [None, None, None]), trial("b", [0])],
    }
    assert chosen_without("a", trials_by_value) == 2
    assert chosen_without("b", trials_by_value) == 1
