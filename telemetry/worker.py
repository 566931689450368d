"""A thread of the daemon."""

import logging
import threading

log = logging.getLogger(__name__)


class Worker(threading.Thread):
    """Runs `work` until `stopping` is set. One that ends earlier fails the health check."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self.stopping = threading.Event()

    def work(self) -> None:
        raise NotImplementedError

    def run(self) -> None:
        try:
            self.work()
        except Exception:
            log.exception("the %s worker died", self.name)

    def stop(self, timeout_s: float = 3.0) -> None:
        """Ask the worker to stop, and wait up to `timeout_s` for it.

        One still stuck on the network is left behind: its work is on disk.
        """
        self.stopping.set()
        if self.is_alive():
            self.join(timeout_s)
