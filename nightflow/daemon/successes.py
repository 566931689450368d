"""When each part of the analysis last worked."""

import logging
import time

from alerts.detectors import health
from telemetry.clock import SECOND
from telemetry.errors import NightflowError
from telemetry.status import StatusBoard

log = logging.getLogger(__name__)

_MOST_DMAS_TOLD = 4


class Successes:
    """Finds the jobs and DMAs that keep failing, hang or are never run. No step of the clock misleads it."""

    def __init__(self, board: StatusBoard) -> None:
        self._board = board
        self._due_at: dict[str, float] = {}
        self._dmas_failed_at: dict[str, float] = {}
        self._intervals_s: dict[str, float] = {}
        self._errors: dict[str, str] = {}

    def expect(self, job: str, every_s: float) -> None:
        """From now on it must succeed, or advance, within five minutes of each turn."""
        self._intervals_s[job] = every_s
        self._advanced(job)

    def worked(self, part: str) -> None:
        self._errors.pop(part, None)
        self._advanced(part)
        self._board.working("analysis", part)

    def failed(self, part: str, error: Exception) -> None:
        reason = str(error)
        if not isinstance(error, NightflowError):
            reason = f"{type(error).__name__}; see the log"
            if part not in self._errors:
                log.error("%s failed", part, exc_info=error)
        self._errors[part] = reason
        self._board.failed("analysis", part, reason)

    def of_dma(self, job: str, dma: str, error: Exception | None) -> None:
        """A job has done one DMA, which is listed only once it has failed."""
        self._advanced(job)
        part = f"{job} of {dma}"
        if error:
            self._dmas_failed_at.setdefault(part, time.monotonic())
            self.failed(part, error)
        elif self._dmas_failed_at.pop(part, None):
            self.worked(part)

    def overdue(self) -> dict[str, str]:
        """The parts with no success for five minutes, each with its last error."""
        since = time.monotonic() - health.PATIENCE_MS / SECOND
        jobs, dmas = (
            {
                part: self._errors.get(part, "none; it does not finish")
                for part, at in list(times.items())
                if at < since
            }
            for times in (self._due_at, self._dmas_failed_at)
        )
        if len(dmas) > _MOST_DMAS_TOLD:
            dmas = {"many DMAs": next(iter(dmas.values()))}
        return jobs | dmas

    def _advanced(self, job: str) -> None:
        if job in self._intervals_s:
            self._due_at[job] = time.monotonic() + self._intervals_s[job]
