"""When a burst that nobody attends to becomes standing leakage."""

from alerts.alert import Alert
from telemetry.clock import DAY

STANDING_AFTER_DAYS = 30
"""An alert that is open for longer no longer calls anyone, and hides the new ones in the list."""


def standing_from_ms(alert: Alert, last_action_ms: int) -> int | None:
    """When an alert becomes standing leakage, if its flow still runs then. None if it cannot.

    `last_action_ms` is when a person last acted on it, or zero. Only an unresolved burst that has
    been confirmed can: a possible one is not known to be leakage.
    """
    incident = alert.incident
    # A replay sees only the end of a burst that was confirmed, and withdrawn much later.
    was_confirmed = alert.is_confirmed_burst or incident.confirmed_ms is not None
    if incident.kind != "burst" or alert.status == "resolved" or not was_confirmed:
        return None
    wait_ms = STANDING_AFTER_DAYS * DAY
    # `raised_ms` depends on when the readings arrived, and so would differ in a replay.
    from_ms = max(incident.proved_ms, last_action_ms) + wait_ms
    if alert.confirmed_ms and alert.confirmed_ms >= from_ms:
        # As after a long gap in the readings. People must get the time to act on it.
        return alert.confirmed_ms + wait_ms
    return from_ms
