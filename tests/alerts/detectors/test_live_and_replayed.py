"""However the readings come, the alerts and the account are those of one replay."""

from dataclasses import astuple

import numpy as np
import pytest

from alerts.detectors.burst.findings import KINDS
from alerts.store import AlertStore
from analytics.inflow.store import StepStore
from nightflow.operations.engine import Engine
from telemetry.clock import MINUTE
from telemetry.readings import Span
from telemetry.storage.interface import MemorySource
from telemetry.storage.state import open_state
from tests.support.inflows import SITE, at, between, every, readings, replayed, town

LAST_DAY = 30


def eventful_inflow(chance, minutes):
    """A rise, a fall, a flood and a gap, of any size and length, in the third and fourth weeks."""
    days = every(minutes, days=LAST_DAY)
    flow = town(days, seed=int(chance.integers(1000)))
    for sizes_lps, lengths_days in (
        ((2, 9), (0.3, 9)),
        ((-7, -2), (0.3, 9)),
        ((20, 40), (0.02, 2)),
    ):
        onset = chance.uniform(16, 26)
        length = np.exp(chance.uniform(*np.log(lengths_days)))
        flow += chance.uniform(*sizes_lps) * between(days, onset, onset + length)
    gap_start = chance.uniform(16, 26)
    is_read = ~between(days, gap_start, gap_start + chance.uniform(0.05, 2))
    return days[is_read], flow[is_read]


def followed_in_batches(chance, days, flow_lps):
    """The state of a daemon that gets from an hour's readings to two days' at a time, and often restarts."""
    series = readings(days, flow_lps)
    times = series["m.flow"].times
    state = open_state(None)
    engine = None
    first = 0
    now = at(15)
    while first < len(times):
        now += round(60 * 48 ** chance.random()) * MINUTE
        now = min(now, at(LAST_DAY))
        end = times.searchsorted(now, "right")
        if engine is None or chance.random() < 0.3:
            engine = Engine(SITE, MemorySource(series), state, replaying=True)
        if end > first:
            engine.advance(now, {"m.flow": Span(int(times[first]), int(times[end - 1]))})
        first = end
    return state


def alerts_in(state):
    return [
        (
            alert.id,
            alert.incident.kind,
            alert.incident.onset_ms,
            alert.raised_ms,
            alert.confirmed_ms,
            alert.incident.ended_ms,
            alert.resolved_ms,
            alert.is_confirmed_burst,
            alert.incident.linked,
            alert.incident.flow_lps,
            alert.volume_m3,
        )
        for alert in AlertStore(state).search()
        if alert.incident.kind in KINDS
    ]


def entries_in(state):
    return [astuple(entry) for entry in StepStore(state).account("zone").entries]


def to_a_millionth(rows):
    return [
        tuple(pytest.approx(each, abs=1e-6) if isinstance(each, float) else each for each in row)
        for row in rows
    ]


@pytest.mark.parametrize("minutes", [5, 15, 60])
@pytest.mark.parametrize("seed", range(3))
def test_random_batches_and_restarts_give_the_alerts_and_the_account_of_a_replay(seed, minutes):
    chance = np.random.default_rng([seed, minutes])
    days, flow = eventful_inflow(chance, minutes)
    live = followed_in_batches(chance, days, flow)
    whole = replayed(days, flow).state
    assert entries_in(whole)
    assert entries_in(live) == to_a_millionth(entries_in(whole))
    assert alerts_in(live) == to_a_millionth(alerts_in(whole))
