"""A burst is first possible, and then confirmed or withdrawn."""

from dataclasses import replace

import pytest

from alerts.alert import Alert
from alerts.evidence import fact
from alerts.incident import Incident
from telemetry.clock import DAY, HOUR
from tests.support.sites import make_site, ms

T = ms("2026-03-02T23:00Z")
RISE = fact("rise", hours=1.0, inflow_lps=30.0, expected_lps=20.0)
POSSIBLE = Incident("burst", "north", T - HOUR, T, [RISE], flow_lps=10, is_confirmed=False)
CONFIRMED = replace(POSSIBLE, is_confirmed=True, confirmed_ms=T + DAY)
WITHDRAWN = replace(
    POSSIBLE,
    evidence=[RISE, fact("was_demand")],
    flow_lps=None,
    ended_ms=T + 2 * DAY,
    cleared_ms=T + 2 * DAY,
)
SITE = make_site()


@pytest.mark.parametrize(
    ("incident", "confirmed", "confirmed_at"),
    [
        (POSSIBLE, False, None),
        (CONFIRMED, True, "2026-03-03T23:00:00+00:00"),
        (WITHDRAWN, False, None),
        (replace(WITHDRAWN, confirmed_ms=T + DAY), False, None),
        # As an earlier release stored them, without the two fields.
        (Incident("burst", "north", T - HOUR, T, "Text.", flow_lps=10), True, None),
        (Incident("burst", "north", T - HOUR, T, "Text.", ended_ms=T + DAY), False, None),
        (replace(CONFIRMED, kind="boundary_valve", subject="south"), None, None),
    ],
)
def test_the_json_says_whether_a_burst_is_confirmed(incident, confirmed, confirmed_at):
    given = Alert(incident.id, incident, T, news=True).to_json(SITE)
    assert (given["confirmed"], given["confirmed_at"]) == (confirmed, confirmed_at)
