"""When a burst that nobody attends to becomes standing leakage."""

from alerts.alert import Alert
from telemetry.clock import DAY

STANDING_AFTER_DAYS = 30
"""An alert that is open for longer no longer calls anyone, and hides the new ones in the list."""


def standing_from_ms(alert: Alert, last_action_ms: int) -> int:
    """When a burst becomes standing leakage, if it runs that long.

    `last_action_ms` is when a person last acted on it, or zero.
    """
    wait_ms = STANDING_AFTER_DAYS * DAY
    # `raised_ms` depends on when the readings arrived, and so would differ in a replay.
    from_ms = max(alert.incident.proved_ms, last_action_ms) + wait_ms
    if alert.confirmed_ms and alert.confirmed_ms >= from_ms:
        # As after a long gap in the readings. People must get the time to act on it.
        return alert.confirmed_ms + wait_ms
    return from_ms


def has_run_until(alert: Alert, time_ms: int, read_ms: int) -> bool:
    """Whether it is a confirmed burst that the readings up to `read_ms` show to have run that long.

    Time without readings must be made up for, as the burst may have been repaired in it.
    """
    incident = alert.incident
    return alert.is_confirmed_burst and incident.running_ms(read_ms) >= time_ms - incident.onset_ms
