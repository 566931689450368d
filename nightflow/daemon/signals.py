"""Turns SIGTERM and Ctrl-C into a request to stop, and SIGHUP into one to reload."""

import signal
import time


class Signals:
    """Catches the signals to stop and to reload, and keeps each as a flag."""

    def __init__(self) -> None:
        self.stop = False
        self.reload = False
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_stop)

    def watch_reloads(self) -> None:
        signal.signal(signal.SIGHUP, self._on_reload)

    def _on_reload(self, *_: object) -> None:
        self.reload = True

    def wait(self, seconds: float = float("inf")) -> bool:
        """Wait this long, or until asked to stop, and return whether that was asked.

        It polls, since a handler must not take a lock.
        """
        deadline = time.monotonic() + seconds
        while not self.stop and time.monotonic() < deadline:
            time.sleep(0.05)
        return self.stop

    def _on_stop(self, *_: object) -> None:
        self.stop = True
