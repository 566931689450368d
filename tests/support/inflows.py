"""Made-up inflows of one DMA with one meter. Times are in days from a Monday's midnight."""

import numpy as np

from nightflow.operations.engine import Engine
from nightflow.operations.replay import replay
from telemetry.clock import DAY, MINUTE
from telemetry.readings import Series, Span
from telemetry.storage.interface import MemorySource
from telemetry.storage.state import open_state
from tests.support.sites import make_site, ms

MONDAY = ms("2025-03-03T00:00Z")
ONE_METER = """
[[device]]
id = "m"
channels.flow.unit = "L/s"
[[dma]]
id = "zone"
inlets = ["m.flow"]
night_use = "1.8 L/s"
"""
WITH_LOGGER = (
    ONE_METER.replace("[[dma]]", 'channels.pressure.unit = "m"\n[[dma]]')
    + 'zone_pressure = ["m.pressure"]\nn1 = 1.0\n'
)
SITE = make_site(ONE_METER)
M3_PER_LPS_DAY = 86.4


def at(day):
    return MONDAY + round(day * DAY)


def day_of(time_ms):
    return (time_ms - MONDAY) / DAY


def every(minutes, *, days):
    """The times of a meter's readings."""
    return np.arange(days * 1440 // minutes) * minutes / 1440


def between(days, first, end=np.inf):
    return (first <= days) & (days < end)


def use(days, *, late_hours=0.0, noise=0.03, seed=1):
    """What customers draw: about 1 on average and 0.12 at night, with three peaks."""
    hours = days * 24 - late_hours
    total = np.full(len(days), 0.12)
    for height, peak_hour, width_hours in ((1.35, 8.5, 2.2), (0.95, 13.5, 3.5), (1.45, 19.5, 2.8)):
        from_peak = (hours - peak_hour + 12) % 24 - 12
        total += height * np.exp(-((from_peak / width_hours) ** 2))
    return total * np.random.default_rng(seed).normal(1, noise, len(days))


def town(days, *, seed=1):
    """A sound DMA: 15 L/s of use and 10 of leakage, so 11.8 L/s at night and about 25 in the mean."""
    meter_noise = np.random.default_rng(seed + 1000).normal(0, 0.1, len(days))
    return 15 * use(days, seed=seed) + 10 + meter_noise


def readings(days, flow_lps, pressure_m=None):
    times = MONDAY + np.round(days * 1440).astype(np.int64) * MINUTE
    series = {"m.flow": Series(times, flow_lps.round(2))}
    if pressure_m is not None:
        series["m.pressure"] = Series(times, pressure_m.round(2))
    return series


def replayed(days, flow_lps, pressure_m=None, *, state=None):
    site = SITE if pressure_m is None else make_site(WITH_LOGGER)
    return replay(site, readings(days, flow_lps, pressure_m), state)


def advance(state, days, flow_lps, first, end):
    """Start the engine, as the daemon does, and give it the readings of some more days."""
    so_far = days < end
    source = MemorySource(readings(days[so_far], flow_lps[so_far]))
    engine = Engine(SITE, source, state, replaying=True)
    engine.advance(at(end), {"m.flow": Span(at(first), at(end))})


def as_just_upgraded(days, flow_lps, day):
    """The state that a release with no account left on a day: nights and progress, but no alerts."""
    state = open_state(None)
    advance(state, days, flow_lps, 0, day)
    for table in ("step", "alert_event", "alert"):
        state.rows(f"DELETE FROM {table}")
    state.rows("INSERT INTO step_begin SELECT dma, through_ms FROM watch")
    return state


def of_kind(kind, alerts):
    return [alert for alert in alerts if alert.incident.kind == kind]


def reasons(alert):
    """The codes of its evidence."""
    return [fact["code"] for fact in alert.incident.evidence]
