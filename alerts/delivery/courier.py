"""One thread for each receiver, so that a dead one delays no other."""

from alerts.delivery.outbox import Outbox
from alerts.receivers import Sender
from alerts.receivers.http import DeliveryError
from telemetry.clock import Clock
from telemetry.errors import StoreError
from telemetry.status import StatusBoard
from telemetry.worker import Worker

_LOOK_EVERY_S = 0.2


class Courier(Worker):
    """Sends one receiver the messages that wait for it in the outbox, retrying failures."""

    def __init__(
        self, receiver: str, send: Sender, outbox: Outbox, board: StatusBoard, clock: Clock
    ) -> None:
        super().__init__(f"notify {receiver}")
        self._receiver = receiver
        self._send = send
        self._outbox = outbox
        self._board = board
        self._clock = clock

    def work(self) -> None:
        while not self.stopping.wait(_LOOK_EVERY_S):
            try:
                self.deliver()
            except StoreError as error:
                self._board.failed("receiver", self._receiver, str(error))
                self.stopping.wait(30)  # or a full disk would have one message sent without end

    def deliver(self) -> None:
        """Send what is due. Success is recorded only after it has happened."""
        while not self.stopping.is_set() and (
            letter := self._outbox.next_due(self._receiver, self._clock.now())
        ):
            try:
                self._send(letter.message, self._clock.now())
            except Exception as error:  # noqa: BLE001 - a service's plugin must not end delivery
                reason = error if isinstance(error, DeliveryError) else type(error).__name__
                self._board.failed("receiver", self._receiver, f"{reason}; will try again")
                self._outbox.mark_failed(letter, self._clock.now())
            else:
                self._outbox.mark_sent(letter, self._clock.now())
                self._board.working("receiver", self._receiver)
