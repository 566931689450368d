"""When each part of the analysis last worked."""

import logging
import time

from alerts.detectors import health
from telemetry.clock import SECOND
from telemetry.errors import NightflowError
from telemetry.status import StatusBoard

log = logging.getLogger(__name__)


class Successes:
    """Finds the parts that keep failing, or hang. No step of the wall clock misleads it."""

    def __init__(self, board: StatusBoard) -> None:
        self._board = board
        self._due_at: dict[str, float] = {}
        self._unwatched: set[str] = set()
        self._errors: dict[str, str] = {}

    def began(self, part: str, *, is_watched: bool = True) -> None:
        """Five minutes count from the first try since its last success."""
        if not is_watched:
            self._unwatched.add(part)
        self._due_at.setdefault(part, time.monotonic())

    def advanced(self, part: str) -> None:
        """A long job has done a piece of its work."""
        self._due_at[part] = time.monotonic()

    def worked(self, part: str) -> None:
        self._errors.pop(part, None)
        self._due_at.pop(part, None)
        self._board.working("analysis", part)

    def recovered(self, part: str) -> None:
        """As `worked`, for the many parts that are listed only once they have failed."""
        if part in self._errors:
            self.worked(part)

    def failed(self, part: str, error: Exception) -> None:
        reason = str(error)
        if not isinstance(error, NightflowError):
            reason = f"{type(error).__name__}; see the log"
            if part not in self._errors:
                log.error("%s failed", part, exc_info=error)
        self._errors[part] = reason
        self.began(part)
        self._board.failed("analysis", part, reason)

    def overdue(self) -> dict[str, str]:
        """The parts with no success for five minutes, each with its last error."""
        since = time.monotonic() - health.PATIENCE_MS / SECOND
        late = [
            part
            for part, due_at in list(self._due_at.items())
            if due_at < since and part not in self._unwatched
        ]
        return {part: self._errors.get(part, "none; it does not finish") for part in late}
