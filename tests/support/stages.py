"""One burst of 10 L/s at each of its stages, as a detector records it."""

from dataclasses import replace

from alerts.evidence import fact
from alerts.incident import Incident
from telemetry.clock import DAY, HOUR
from tests.support.sites import ms

T = ms("2026-03-02T23:00Z")
_RISE = fact("rise", hours=1.0, inflow_lps=30.0, expected_lps=20.0)
POSSIBLE = Incident("burst", "north", T - HOUR, T, [_RISE], flow_lps=10, is_confirmed=False)
KEY = POSSIBLE.id
CONFIRMED = replace(POSSIBLE, is_confirmed=True, confirmed_ms=T + DAY)


def ended(incident, time_ms):
    return replace(incident, ended_ms=time_ms, cleared_ms=time_ms)


WITHDRAWN = ended(
    replace(POSSIBLE, evidence=[_RISE, fact("was_demand")], flow_lps=None), T + 2 * DAY
)


def history_of(store, key=KEY):
    return [(event.action, event.time_ms) for event in store.events(key)]
