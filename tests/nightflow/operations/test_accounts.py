from nightflow.operations.accounts import Accounts, User
from telemetry.clock import DAY
from telemetry.data_folder.state import open_state
from tests.support.sites import ms

T = ms("2026-03-01T12:00Z")


def test_a_session_lasts_14_days():
    accounts = Accounts(open_state(None))
    accounts.put(user := User("desk", "operator"), "long enough")
    secret = accounts.log_in("desk", "long enough", T)
    assert accounts.holder(secret, "session", T + 14 * DAY - 1) == user
    assert accounts.holder(secret, "session", T + 14 * DAY) is None
