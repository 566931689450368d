"""Alerts that a release with no account of steps left open."""

import pytest

from alerts.evidence import fact
from alerts.incident import Incident
from alerts.store import AlertStore
from tests.support.inflows import (
    M3_PER_LPS_DAY,
    advance,
    as_just_upgraded,
    at,
    between,
    day_of,
    every,
    reasons,
    town,
)

DAYS = every(60, days=80)
NIGHT_LPS = 11.9
ONSET = 20.5


def left_open(kind, flow_lps, upgrade_day, normal_lps=NIGHT_LPS):
    evidence = [fact("rise", hours=3.0, inflow_lps=37.0, expected_lps=30.0)]
    if kind == "flow_drop":
        evidence = [fact("drop", days=3, flow_lps=flow_lps, normal_lps=normal_lps)]
    return Incident(
        kind=kind,
        dma="zone",
        onset_ms=at(ONSET),
        proved_ms=at(ONSET + (3 if kind == "flow_drop" else 0.125)),
        evidence=evidence,
        flow_lps=flow_lps,
        normal_lps=normal_lps,
        seen_ms=at(upgrade_day) if kind == "burst" else None,
    )


def upgraded(flow_lps, incident, day):
    state = as_just_upgraded(DAYS, flow_lps, day)
    AlertStore(state).record([incident], None)
    return state


@pytest.mark.parametrize("upgrade_day", [20.75, 21.5, 24.5, 35.5])
def test_an_open_burst_carries_on_under_its_id_and_ends_with_its_repair(upgrade_day):
    flow = town(DAYS) + 5 * between(DAYS, ONSET, 42.5)
    incident = left_open("burst", 5.0, upgrade_day)
    state = upgraded(flow, incident, upgrade_day)
    advance(state, DAYS, flow, upgrade_day, 42)
    (burst,) = AlertStore(state).search()
    assert (burst.id, burst.status, burst.is_confirmed_burst) == (incident.id, "open", True)

    advance(state, DAYS, flow, 42, 48)
    (burst,) = AlertStore(state).search()
    assert burst.id == incident.id
    assert day_of(burst.incident.ended_ms) == pytest.approx(42.5, abs=0.1)
    assert burst.volume_m3 == pytest.approx(5 * 22 * M3_PER_LPS_DAY, rel=0.05)


@pytest.mark.parametrize("upgrade_day", [21.5, 22.5, 24.5, 45.5, 70.5])
def test_a_burst_that_the_nights_never_showed_is_withdrawn(upgrade_day):
    flow = town(DAYS)
    # It was raised against a level that was too low.
    phantom = left_open("burst", 5.0, upgrade_day, normal_lps=NIGHT_LPS - 5)
    state = upgraded(flow, phantom, upgrade_day)
    advance(state, DAYS, flow, upgrade_day, upgrade_day + 5)
    (burst,) = AlertStore(state).search()
    assert (burst.id, burst.status) == (phantom.id, "resolved")
    assert burst.is_withdrawn
    assert burst.volume_m3 is None


@pytest.mark.parametrize("upgrade_day", [24.5, 30.5])
def test_an_open_drop_ends_with_its_return_which_is_no_burst(upgrade_day):
    flow = town(DAYS) - 7 * between(DAYS, ONSET, 35.5)
    incident = left_open("flow_drop", 7.0, upgrade_day)
    state = upgraded(flow, incident, upgrade_day)
    advance(state, DAYS, flow, upgrade_day, 42)
    (drop,) = AlertStore(state).search()
    assert (drop.id, reasons(drop)[-1]) == (incident.id, "returned")
    assert day_of(drop.incident.ended_ms) == pytest.approx(35.5, abs=0.1)


def test_a_burst_that_was_left_open_after_its_repair_is_ended():
    flow = town(DAYS) + 5 * between(DAYS, ONSET, 32.5)
    # Against a level that was too low, the repair did not seem to bring the flow back.
    incident = left_open("burst", 5.0, 45.5, normal_lps=NIGHT_LPS - 5)
    state = upgraded(flow, incident, 45.5)
    advance(state, DAYS, flow, 45.5, 50)
    (burst,) = AlertStore(state).search()
    assert (burst.id, burst.status) == (incident.id, "resolved")
    assert burst.volume_m3 == pytest.approx(5 * 12 * M3_PER_LPS_DAY, rel=0.1)
