"""Turns SIGTERM and Ctrl-C into a request to stop."""

import signal
import time


class Signals:
    def __init__(self) -> None:
        self.stop = False
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_stop)

    def wait(self, seconds: float = float("inf")) -> bool:
        """True once asked to stop. It polls, since a handler must not take a lock."""
        deadline = time.monotonic() + seconds
        while not self.stop and time.monotonic() < deadline:
            time.sleep(0.05)
        return self.stop

    def _on_stop(self, *_: object) -> None:
        self.stop = True
