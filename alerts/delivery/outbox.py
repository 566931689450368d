"""Messages that wait for a receiver. Each is sent at least once, also after a crash."""

from collections.abc import Collection
from typing import NamedTuple

from pydantic_core import from_json, to_json

from alerts.receivers.message import Message
from telemetry.clock import DAY, MINUTE, SECOND, iso
from telemetry.database import Database

KEPT_MS = 90 * DAY
_STALE_MS = 7 * DAY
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

    def adopt(self, alert: str, other: "Outbox") -> None:
        """Take over an alert's messages, sent or not."""
        columns = "receiver, alert, status, message, due_ms, attempts, sent_ms"
        sql = f"SELECT {columns} FROM outbox WHERE alert = ? ORDER BY id"
        for row in other._state.rows(sql, [alert]):
            self._state.rows(f"INSERT INTO outbox ({columns}) VALUES (?, ?, ?, ?, ?, ?, ?)", row)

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
            " AND (due_ms <= ?2 OR due_ms > ?3) ORDER BY due_ms, id LIMIT 1",
            (receiver, now, now + DAY),  # nothing waits so long, unless the clock has been set back
        )
        return Letter(rows[0][0], from_json(rows[0][1]), rows[0][2]) if rows else None

    def mark_sent(self, letter: Letter, now: int) -> None:
        """Of the message, only its kind is kept."""
        sql = "UPDATE outbox SET sent_ms = ?, attempts = attempts + 1, message = ? WHERE id = ?"
        self._state.rows(sql, (now, to_json({"kind": letter.message.get("kind")}), letter.number))

    def mark_failed(self, letter: Letter, now: int) -> None:
        """Put the message off, for a wait that doubles each time, up to five minutes."""
        wait_ms = min(SECOND * 2 ** min(letter.attempts, 10), _LONGEST_WAIT_MS)
        sql = "UPDATE outbox SET due_ms = ?, attempts = attempts + 1 WHERE id = ?"
        self._state.rows(sql, (now + wait_ms, letter.number))

    def prune(self, now: int, receivers: Collection[str], active: Collection[str]) -> None:
        """Delete what was sent long ago, old digests, and what waits for receivers that have gone.

        The deliveries of `active` alerts stay, or their receivers would be told again.
        """
        self._state.rows(
            "DELETE FROM outbox WHERE (sent_ms < ?1 AND alert NOT IN (SELECT value FROM json_each(?2)))"
            " OR (status = 'digest' AND alert < ?3)"
            " OR (sent_ms IS NULL AND due_ms < ?4 AND receiver NOT IN (SELECT value FROM json_each(?5)))",
            (
                now - KEPT_MS,
                to_json(list(active)).decode(),
                f"digest-{iso(now - _STALE_MS)[:10]}",
                now - _STALE_MS,
                to_json(list(receivers)).decode(),
            ),
        )

    def depth(self) -> int:
        """How many messages have not been sent."""
        return int(self._state.value("SELECT count(*) FROM outbox WHERE sent_ms IS NULL"))
