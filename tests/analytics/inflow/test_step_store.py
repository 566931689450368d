"""The account of steps, in memory and as stored."""

import pytest

from analytics.inflow.account import Account, Step
from analytics.inflow.store import StepStore
from nightflow.operations.site_changes import follow_site
from telemetry.site import load_site
from telemetry.storage.site_storage import Storage
from telemetry.storage.state import open_state
from tests.support.inflows import ONE_METER, at
from tests.support.sites import write_site


def step(day, flow_lps):
    return Step(
        onset_ms=at(day),
        found_ms=at(day + 0.2),
        entered_ms=at(day + 0.2),
        flow_lps=flow_lps,
        new_lps=abs(flow_lps),
        before_lps=0.1 + 0.2,
        mean_lps=25.0,
        pressure_m=41.5,
    )


RISE = step(1, 4 / 3)
FALL = step(5, -4 / 3)


@pytest.fixture
def account():
    """A burst that is found on day 1 and confirmed on day 2. Its repair is confirmed on day 6."""
    account = Account([RISE])
    account.amend(RISE, at(2), verdict="confirmed")
    account.enter(FALL)
    account.amend(RISE, at(6), undone_ms=FALL.onset_ms)
    account.amend(FALL, at(6), verdict="confirmed", new_lps=0.0)
    return account


def test_an_account_comes_back_from_its_store_as_it_was(account):
    store = StepStore(open_state(None))
    store.save("zone", [], account)
    assert store.account("zone").entries == account.entries
    assert store.account("other").entries == []


@pytest.mark.parametrize(
    ("day", "verdicts", "bursts"),
    [
        (1, [], 0),
        (1.9, ["possible"], 1),
        (2, ["confirmed"], 1),
        (5.9, ["confirmed", "possible"], 1),
        (6, ["confirmed", "confirmed"], 0),
    ],
)
def test_an_account_that_is_taken_back_is_as_it_was_then_and_is_stored_so(
    account, day, verdicts, bursts
):
    store = StepStore(open_state(None))
    store.save("zone", [], account)
    loaded = list(account.entries)
    account.take_back(at(day))
    store.save("zone", loaded, account)
    for each in (account, store.account("zone")):
        assert [step.verdict for step in each.steps] == verdicts
        assert len(each.bursts) == bursts


def test_years_later_only_a_running_burst_and_the_steps_since_are_loaded(account):
    running = step(200, 3)
    since = step(210, -1)
    account.enter(running)
    account.enter(since)
    store = StepStore(open_state(None))
    store.save("zone", [], account)
    later = store.account("zone", at(1000))
    assert later.steps == [running, since]

    store.save("zone", later.entries, Account([*later.entries, step(1000, 2)]))
    assert len(store.account("zone").steps) == 5


def test_a_renamed_dma_keeps_its_account_and_the_time_at_which_it_began(account, tmp_path):
    renamed = ONE_METER.replace('id = "zone"', 'id = "centre"\nformerly = ["zone"]')
    site = load_site(write_site(tmp_path, renamed))
    with Storage(site) as storage:
        store = StepStore(storage.state)
        store.save("zone", [], account)
        storage.state.rows("INSERT INTO step_begin VALUES ('zone', ?)", [at(0)])
        follow_site(site, storage, at(7))
        assert store.account("centre").entries == account.entries
        assert store.began_ms("centre") == at(0)
        assert store.account("zone").entries == []
