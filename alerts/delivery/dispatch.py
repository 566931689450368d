"""Decides which receiver is told what, and when."""

from collections.abc import Sequence
from typing import get_args

from alerts.alert import Alert
from alerts.delivery.outbox import KEPT_MS, Delivery, Outbox
from alerts.receivers.message import Message
from alerts.receivers.registry import targets_of
from alerts.silences import Silence, SilenceStore
from alerts.store import AlertStore
from telemetry.clock import DAY, HOUR, MINUTE, SECOND, to_datetime
from telemetry.language import speaking
from telemetry.site import Site
from telemetry.site.notify import Notify, Severity
from telemetry.storage.arrivals import ArrivalLog
from telemetry.storage.database import Database

REPEAT_MS = MINUTE
"""Alertmanager forgets an alert that is not sent again."""
_REVIEW_MS = 5 * SECOND


def message_for(site: Site, receiver: Notify, alert: Alert) -> Message:
    """The alert's JSON in the receiver's language, with the address of its page."""
    with speaking(receiver.language or site.language):
        return alert.to_json(site) | {"url": f"{site.web.address}/alerts/{alert.id}"}


def is_routed(receiver: Notify, alert: Alert) -> bool:
    """Whether the alert passes the receiver's filters of DMA, kind, severity, flow and confirmation.

    An alert about no DMA, such as a dead broker, passes every `dmas` filter.
    """
    incident = alert.incident
    if receiver.dmas is not None and incident.dma is not None and incident.dma not in receiver.dmas:
        return False
    if incident.kind == "delivery_failing" and incident.subject == receiver.id:
        return False
    if receiver.confirmed_only and alert.is_unconfirmed_burst:
        return False
    # A burst that was withdrawn has no flow, and counts as the smallest.
    has_size = incident.flow_lps or incident.kind == "burst"
    if has_size and (incident.flow_lps or 0) < (receiver.min_flow or 0):
        return False
    return _wants_kind(receiver, alert)


def _wants_kind(receiver: Notify, alert: Alert) -> bool:
    order = get_args(Severity)
    is_listed = receiver.kinds is None or alert.incident.kind in receiver.kinds
    return is_listed and order.index(alert.severity) >= order.index(receiver.min_severity)


def is_silenced(alert: Alert, silences: Sequence[Silence], now: int) -> bool:
    incident = alert.incident
    return any(
        silence.start_ms <= now < silence.end_ms and silence.concerns(incident.dma, incident.kind)
        for silence in silences
    )


def quiet_left_ms(site: Site, receiver: Notify, alert: Alert, now: int) -> int:
    """How long the receiver's quiet hours still hold this alert back."""
    if receiver.quiet_hours is None or alert.severity != "minor":
        return 0
    start_ms, end_ms = receiver.quiet_hours
    local = to_datetime(now, site.zone)
    elapsed_ms = (local.hour * HOUR + local.minute * MINUTE - start_ms) % DAY
    return max(end_ms - start_ms - elapsed_ms, 0)


def is_due(receiver: Notify, alert: Alert, now: int) -> bool:
    """Whether a receiver that has not been told of this alert should be told now."""
    if receiver.escalate_after:
        waited_ms = now - _concerns_from_ms(receiver, alert)
        return alert.status == "open" and waited_ms >= receiver.escalate_after
    if alert.status == "open":
        return True
    is_recent = now - alert.raised_ms < KEPT_MS  # or the record of its delivery may be gone
    if alert.incident.kind != "burst" or alert.standing_ms or not is_recent:
        return False
    if not alert.resolved_by:
        # A burst that came and went within one late batch of readings is still worth knowing of.
        return True
    # The outcome that closed it may also have confirmed it.
    return receiver.confirmed_only and alert.resolved_ms == alert.confirmation_known_ms


def _concerns_from_ms(receiver: Notify, alert: Alert) -> int:
    """From when the receiver could have been told of the alert."""
    if receiver.confirmed_only and alert.incident.kind == "burst":
        return max(alert.raised_ms, alert.confirmation_known_ms or 0)
    return alert.raised_ms


class Dispatcher:
    """Puts messages about alerts in the outbox of each receiver that should be told.

    What a silence or quiet hours hold back goes out later, if the alert is still open then.
    """

    def __init__(self, site: Site, state: Database) -> None:
        self._site = site
        self._state = state
        self._alerts = AlertStore(state)
        self._outbox = Outbox(state)
        self._reviewed_ms = 0
        self._arrivals = ArrivalLog(state)
        self._arrival_at_withdrawal: dict[str, int] = {}
        """For each withdrawn alert that is held back, the newest arrival when that was first seen."""

    def run(self, now: int) -> None:
        """Queue messages for changed alerts, and every few seconds review the unresolved ones."""
        alerts = [alert for alert in self._alerts.unsettled() if not self._may_come_back(alert)]
        changed = {alert.id for alert in alerts}
        if abs(now - self._reviewed_ms) >= _REVIEW_MS:
            alerts += self._alerts.settled_and_active()
            self._reviewed_ms = now
        if not alerts:
            return
        silences = list(SilenceStore(self._state).since(now).values())
        with self._state.transaction():
            for alert in sorted(alerts, key=lambda alert: alert.raised_ms):
                if alert.news:
                    latest = {each.receiver: each for each in self._outbox.deliveries(alert.id)}
                    for receiver in self._site.notify:
                        self._tell(receiver, alert, latest.get(receiver.id), silences, now)
                if alert.id in changed:
                    self._alerts.settle(alert)

    def _may_come_back(self, alert: Alert) -> bool:
        """Whether the alert is withdrawn, and the corrected readings have not been judged yet.

        They may show it again, so nobody is told until then.
        """
        if alert.incident.withdrawn:
            newest = self._arrivals.newest()
            awaited = self._arrival_at_withdrawal.setdefault(alert.id, newest)
            if self._arrivals.place("watch") < min(awaited, newest):
                return True
        self._arrival_at_withdrawal.pop(alert.id, None)
        return False

    def _tell(
        self,
        receiver: Notify,
        alert: Alert,
        last: Delivery | None,
        silences: Sequence[Silence],
        now: int,
    ) -> None:
        """Queue what the receiver should now hear of an alert, after the `last` message about it."""
        if last is None:
            self._tell_first(receiver, alert, silences, now)
        elif _is_about_something_else(receiver, alert, last):
            # Whoever was told of a burst is told that it was none, whatever their filters.
            message = self._follow_up(receiver, alert)
            if receiver.type in ("alertmanager", "apprise"):
                message["formerly"] = last.identity
            self._outbox.add(receiver.id, message, now)
        elif last.status != alert.status:
            self._tell_new_status(receiver, alert, now)
        elif receiver.type == "alertmanager" and alert.status != "resolved":
            if last.sent_ms and now - last.sent_ms >= REPEAT_MS:
                self._outbox.repeat(last, self._follow_up(receiver, alert), now)

    def _tell_first(
        self, receiver: Notify, alert: Alert, silences: Sequence[Silence], now: int
    ) -> None:
        if quiet_left_ms(self._site, receiver, alert, now) or is_silenced(alert, silences, now):
            return
        if is_routed(receiver, alert) and is_due(receiver, alert, now):
            self._outbox.add(receiver.id, message_for(self._site, receiver, alert), now)

    def _tell_new_status(self, receiver: Notify, alert: Alert, now: int) -> None:
        if alert.status == "acknowledged" and receiver.type == "apprise":
            return  # people are spared the acknowledgement; programs get every change
        wait_ms = quiet_left_ms(self._site, receiver, alert, now)
        if wait_ms and alert.status != "open" and self._keeps_incidents(receiver):
            wait_ms = 0  # it wakes nobody, and the incident would go on calling
        self._outbox.add(receiver.id, self._follow_up(receiver, alert), now + wait_ms)

    def _follow_up(self, receiver: Notify, alert: Alert) -> Message:
        """The message for a receiver that has been told of this alert before."""
        message = message_for(self._site, receiver, alert)
        if receiver.type == "apprise" and not _wants_kind(receiver, alert):
            message["unwanted"] = True
        return message

    def _keeps_incidents(self, receiver: Notify) -> bool:
        """Whether an alert stays open at the receiver until it is told of its end."""
        targets = targets_of(self._site, receiver)
        return receiver.type == "alertmanager" or all(target.pages for target in targets)


def _is_about_something_else(receiver: Notify, alert: Alert, last: Delivery) -> bool:
    """Whether the alert's kind has changed since that message; for Alertmanager, any label."""
    incident = alert.incident
    if receiver.type != "alertmanager":
        return last.kind != incident.kind
    labels = {
        "kind": incident.kind,
        "severity": alert.severity,
        "dma": incident.dma,
        "subject": incident.subject,
    }
    return any(labels[name] != value for name, value in last.identity.items())
