"""How far the detectors have come with each DMA."""

from collections.abc import Mapping
from typing import NamedTuple

from analytics.inflow.pattern import DAYS_TO_LEARN
from telemetry.storage.database import Database


class Findable(NamedTuple):
    """The smallest bursts that would be found in a DMA. None while that cannot be said."""

    in_3_hours_lps: float | None
    in_2_days_lps: float | None


class Progress(NamedTuple):
    """How far a DMA has been judged, and how much history its baseline has."""

    through_ms: int
    """The end of the last slot that was judged."""
    days: int
    """Days with readings among the last `LEARNING_DAYS`."""
    findable_3h_lps: float | None = None
    findable_2d_lps: float | None = None
    """The smallest bursts that would be found in three hours and in two days."""

    @property
    def is_learning(self) -> bool:
        return self.days < DAYS_TO_LEARN

    def findable_json(self) -> dict[str, float | None]:
        flows = {"in_3_hours_lps": self.findable_3h_lps, "in_2_days_lps": self.findable_2d_lps}
        return {name: None if flow is None else round(flow, 2) for name, flow in flows.items()}


class ProgressStore:
    """Keeps how far the detectors have come with each DMA. Owns the table `watch`."""

    def __init__(self, state: Database) -> None:
        self._state = state

    def all(self) -> dict[str, Progress]:
        rows = self._state.rows("SELECT * FROM watch")
        return {dma: Progress(*columns) for dma, *columns in rows}

    def through_ms(self, dma: str) -> int:
        """The end of the DMA's last judged slot; zero if it has never been judged."""
        return int(self._state.value("SELECT through_ms FROM watch WHERE dma = ?", [dma]) or 0)

    def rename(self, old: str, new: str) -> None:
        self._state.rows("UPDATE OR IGNORE watch SET dma = ?2 WHERE dma = ?1", (old, new))

    def save(self, progress: Mapping[str, Progress]) -> None:
        """Store how far each DMA has come. Its findable bursts stay as they were."""
        self._state.many(
            "INSERT INTO watch VALUES {} ON CONFLICT (dma) DO UPDATE"
            " SET through_ms = excluded.through_ms, days = excluded.days",
            [(dma, *columns) for dma, columns in progress.items()],
        )

    def save_findable(self, findable: Mapping[str, Findable]) -> None:
        with self._state.transaction() as connection:
            sql = "UPDATE watch SET findable_3h_lps = ?, findable_2d_lps = ? WHERE dma = ?"
            connection.executemany(sql, [(*flows, dma) for dma, flows in findable.items()])
