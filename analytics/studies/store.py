"""The saved results of field tests and studies."""

from dataclasses import asdict
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from analytics.n1.step_test import StepTest
from telemetry.database import Database
from telemetry.readings import Span


class Study(NamedTuple):
    kind: str
    dma: str | None
    """None for the whole utility, and for a file that was tied to no DMA."""
    date: str
    figures: dict[str, Any]

    def to_json(self) -> dict[str, Any]:
        return {"study": self.kind, "dma": self.dma, "date": self.date} | self.figures


def n1_study(
    dma: str | None, date: str, test: StepTest, *, accepted: bool, noticed: bool = False
) -> Study:
    verdict = {
        "accepted": accepted,
        "noticed": noticed,
        "warnings": [test.doubt] if test.doubt else [],
    }
    return Study("n1", dma, date, asdict(test) | verdict)


class StudyBook:
    def __init__(self, state: Database) -> None:
        self._state = state

    def save(self, study: Study, shut: Span | None = None) -> None:
        """It replaces one of the same kind, DMA and date. `shut` is when valves or taps were closed."""
        row = (
            study.dma or "",
            study.kind,
            study.date,
            to_json(study.figures),
            *(shut or (None, None)),
        )
        self._state.rows("REPLACE INTO study VALUES (?, ?, ?, ?, ?, ?)", row)

    def of(self, dma: str | None, kind: str | None = None) -> list[Study]:
        """The newest first."""
        rows = self._state.rows(
            "SELECT kind, date, figures FROM study WHERE dma = ?1 AND (?2 IS NULL OR kind = ?2)"
            " ORDER BY date DESC, kind",
            (dma or "", kind),
        )
        return [Study(kind, dma, date, from_json(figures)) for kind, date, figures in rows]

    def latest(self, dma: str | None) -> list[Study]:
        """The newest of each kind."""
        return list({study.kind: study for study in reversed(self.of(dma))}.values())

    def shut_periods(self, dma: str) -> list[Span]:
        sql = (
            "SELECT shut_from_ms, shut_to_ms FROM study WHERE dma = ? AND shut_from_ms IS NOT NULL"
        )
        return [Span(*row) for row in self._state.rows(sql, [dma])]
