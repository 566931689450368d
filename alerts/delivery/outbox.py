"""Messages that wait for a receiver. Each is sent at least once, also after a crash."""

from typing import NamedTuple

from pydantic_core import from_json, to_json

from alerts.receivers.message import Message
from telemetry.clock import MINUTE, SECOND
from telemetry.database import Database

_LONGEST_WAIT_MS = 5 * MINUTE


class Letter(NamedTuple):
    """A message that is due to be sent, with its row's number and the attempts so far."""

    number: int
    message: Message
    attempts: int


class Delivery(NamedTuple):
    """How far one message to one receiver has come. `status` is the alert's, in that message."""

    number: int
    receiver: str
    status: str
    attempts: int
    sent_ms: int | None
    kind: str


class Outbox:
    """The durable queue of messages to receivers, and their record. Owns the table `outbox`."""

    def __init__(self, state: Database) -> None:
        self._state = state

    def add(self, receiver: str, message: Message, due_ms: int) -> None:
        self._state.rows(
            "INSERT INTO outbox (receiver, alert, status, message, due_ms) VALUES (?, ?, ?, ?, ?)",
            (receiver, message["id"], message["status"], to_json(message), due_ms),
        )

    def repeat(self, delivery: Delivery, message: Message, now: int) -> None:
        """Queue a delivery again, with this message in place of the one that was sent."""
        self._state.rows(
            "UPDATE outbox SET message = ?, due_ms = ?, attempts = 0, sent_ms = NULL WHERE id = ?",
            (to_json(message), now, delivery.number),
        )

    def deliveries(self, alert: str) -> list[Delivery]:
        sql = (
            "SELECT id, receiver, status, attempts, sent_ms,"
            " json_extract(CAST(message AS TEXT), '$.kind') FROM outbox WHERE alert = ? ORDER BY id"
        )
        return [Delivery(*row) for row in self._state.rows(sql, [alert])]

    def next_due(self, receiver: str, now: int) -> Letter | None:
        """The next message to send this receiver, or None if none is due.

        One alert's messages keep their order; one that keeps failing holds up no other alert.
        """
        rows = self._state.rows(
            "SELECT id, message, attempts FROM outbox WHERE id IN ("
            " SELECT min(id) FROM outbox WHERE receiver = ?1 AND sent_ms IS NULL GROUP BY alert)"
            " AND due_ms <= ?2 ORDER BY due_ms, id LIMIT 1",
            (receiver, now),
        )
        return Letter(rows[0][0], from_json(rows[0][1]), rows[0][2]) if rows else None

    def mark_sent(self, letter: Letter, now: int) -> None:
        sql = "UPDATE outbox SET sent_ms = ?, attempts = attempts + 1 WHERE id = ?"
        self._state.rows(sql, (now, letter.number))

    def mark_failed(self, letter: Letter, now: int) -> None:
        """Put the message off, for a wait that doubles each time, up to five minutes."""
        wait_ms = min(SECOND * 2 ** min(letter.attempts, 10), _LONGEST_WAIT_MS)
        sql = "UPDATE outbox SET due_ms = ?, attempts = attempts + 1 WHERE id = ?"
        self._state.rows(sql, (now + wait_ms, letter.number))

    def depth(self) -> int:
        """How many messages have not been sent."""
        return int(self._state.value("SELECT count(*) FROM outbox WHERE sent_ms IS NULL"))
