"""Messages that wait for a receiver, and the worker that sends them."""

from collections.abc import Callable
from typing import Any

from pydantic_core import from_json, to_json

from telemetry.clock import MINUTE, SECOND, Clock
from telemetry.database import Database
from telemetry.errors import NightflowError
from telemetry.status import StatusBoard
from telemetry.worker import Worker


class Outbox:
    def __init__(self, state: Database) -> None:
        self._state = state

    def add(self, receiver: str, message: dict[str, Any], now: int) -> None:
        self._state.rows(
            "INSERT INTO outbox (receiver, alert, event, message, due_ms) VALUES (?, ?, ?, ?, ?)",
            (receiver, message["id"], message["status"], to_json(message), now),
        )

    def deliver(self, receiver: str, send: Callable[[dict[str, Any]], None], now: int) -> None:
        for key, message, due_ms, attempts in self._state.rows(
            "SELECT id, message, due_ms, attempts FROM outbox"
            " WHERE receiver = ? AND sent_ms IS NULL ORDER BY id",
            [receiver],
        ):
            if due_ms > now:
                return
            retry_ms = now + min(SECOND * 2**attempts, 5 * MINUTE)
            self._state.rows(
                "UPDATE outbox SET attempts = attempts + 1, due_ms = ? WHERE id = ?",
                (retry_ms, key),
            )
            send(from_json(message))
            self._state.rows("UPDATE outbox SET sent_ms = ? WHERE id = ?", (now, key))


class Courier(Worker):
    def __init__(
        self,
        receiver: str,
        send: Callable[[dict[str, Any]], None],
        outbox: Outbox,
        board: StatusBoard,
        clock: Clock,
    ) -> None:
        super().__init__(f"notify {receiver}")
        self._deliver: Callable[[], None] = lambda: outbox.deliver(receiver, send, clock.now())
        self._failed: Callable[[str], None] = lambda reason: board.failed(
            "receiver", receiver, reason, down=False
        )

    def work(self) -> None:
        while not self.stopping.wait(0.2):
            try:
                self._deliver()
            except NightflowError as error:
                self._failed(str(error))
