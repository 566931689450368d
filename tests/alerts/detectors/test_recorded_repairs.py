"""A recorded repair explains a fall, and leaves no old level to return to."""

import datetime

import pytest

from alerts.store import AlertStore
from analytics.results.repairs import Repair
from analytics.results.store import RepairStore
from nightflow.operations.alert_actions import AlertActions
from telemetry.storage.state import open_state
from tests.support.inflows import (
    SITE,
    advance,
    at,
    between,
    day_of,
    every,
    reasons,
    replayed,
    town,
)

DAYS = every(15, days=36)
# An old leak is mended on 25 March, and one as large begins ten days later.
FLOW = town(DAYS) - 7 * between(DAYS, 22.5, 32.5)


def record_repair(state, date="2025-03-25", dma="zone"):
    RepairStore(state).add(Repair(dma, date, "", "main", None, "", "crew"))


def assert_is_the_new_leak(burst):
    assert burst.is_confirmed_burst
    assert day_of(burst.incident.onset_ms) == pytest.approx(32.5, abs=0.05)
    assert burst.incident.flow_lps == pytest.approx(7, rel=0.1)


@pytest.mark.parametrize("date", ["2025-03-24", "2025-03-25", "2025-03-26"])
def test_a_repair_recorded_in_time_raises_no_drop_and_the_old_level_is_a_burst(date):
    state = open_state(None)
    record_repair(state, date)
    (burst,) = replayed(DAYS, FLOW, state=state).alerts
    assert_is_the_new_leak(burst)


@pytest.mark.parametrize("names_the_alert", [False, True])
def test_a_repair_recorded_later_ends_the_drop_and_the_old_level_is_a_burst(names_the_alert):
    state = open_state(None)
    advance(state, DAYS, FLOW, 0, 28)
    (drop,) = AlertStore(state).search()
    assert (drop.incident.kind, drop.status) == ("flow_drop", "open")

    actions = AlertActions(SITE, state, "crew", at(28))
    actions.record_repair("zone", None, datetime.date(2025, 3, 15), "", "main", "")
    assert AlertStore(state).get(drop.id).status == "open"
    if names_the_alert:
        actions.record_repair(None, drop.id, datetime.date(2025, 3, 30), "", "main", "")
    else:
        actions.record_repair("zone", None, datetime.date(2025, 3, 25), "", "main", "")
    drop = AlertStore(state).get(drop.id)
    assert (reasons(drop)[-1], drop.resolved_ms) == ("repair_explains", at(28))

    advance(state, DAYS, FLOW, 28, 36)
    burst, _ = AlertStore(state).search()
    assert_is_the_new_leak(burst)


@pytest.mark.parametrize(("date", "dma"), [("2025-03-15", "zone"), ("2025-03-25", "other")])
def test_a_repair_at_another_time_or_place_explains_nothing(date, dma):
    state = open_state(None)
    record_repair(state, date, dma)
    (drop,) = replayed(DAYS, FLOW, state=state).alerts
    assert (drop.incident.kind, reasons(drop)[-1]) == ("flow_drop", "returned")
