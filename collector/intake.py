"""The one way from a live source into the spool."""

from collections import Counter
from collections.abc import Sequence

from telemetry.errors import StoreError
from telemetry.readings import Reading
from telemetry.spool import Refusal, Spool
from telemetry.status import StatusBoard


class Intake:
    def __init__(self, spool: Spool, board: StatusBoard) -> None:
        self.board = board
        self.accepted: Counter[str] = Counter(modbus=0, mqtt=0)
        self.refused: Counter[str] = Counter(modbus=0, mqtt=0)
        self._spool = spool

    def commit(self, source: str, readings: Sequence[Reading], refusals: Sequence[Refusal]) -> bool:
        """False when nothing could be written: keep all of it and try again."""
        try:
            self._spool.append(readings, refusals)
        except StoreError as error:
            self.board.failed("spool", "disk", str(error))
            return False
        self.board.working("spool", "disk")
        self.accepted[source] += len(readings)
        self.refused[source] += len(refusals)
        return True
