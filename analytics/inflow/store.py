"""Each DMA's account of steps, as stored."""

from collections import defaultdict

from pydantic_core import from_json, to_json

from analytics.inflow.account import Account, Step, last_at_each_time
from telemetry.clock import DAY, END_OF_TIME
from telemetry.storage.database import Database

# Longer than any fall is remembered.
_NEEDED_MS = 60 * DAY


class StepStore:
    """Owns the tables `step`, which has a row for each step with all its entries, and `step_begin`."""

    def __init__(self, state: Database) -> None:
        self._state = state

    def account(self, dma: str, since_ms: int = 0) -> Account:
        """The DMA's account, without the steps that no longer matter at this time."""
        # Steps that were in force beside those that matter shape their levels.
        sql = (
            "SELECT record FROM step WHERE dma = ?1 AND needed_until_ms >="
            " (SELECT min(onset_ms) FROM step WHERE dma = ?1 AND needed_until_ms >= ?2)"
            " ORDER BY onset_ms"
        )
        records = self._state.rows(sql, (dma, since_ms))
        entries = [Step(**values) for (record,) in records for values in from_json(record)]
        return Account(sorted(entries, key=lambda entry: entry.entered_ms))

    def save(self, dma: str, loaded: list[Step], account: Account) -> None:
        """Store what the account has gained and lost against the entries that were `loaded`."""
        old = _by_onset(loaded)
        new = _by_onset(account.entries)
        if old == new:
            return
        with self._state.transaction():
            for onset_ms in old.keys() - new.keys():
                self._state.rows("DELETE FROM step WHERE dma = ? AND onset_ms = ?", (dma, onset_ms))
            for onset_ms, entries in new.items():
                if entries != old.get(onset_ms):
                    row = (dma, onset_ms, _needed_until_ms(entries[-1]), to_json(entries))
                    self._state.rows("REPLACE INTO step VALUES (?, ?, ?, ?)", row)

    def began_ms(self, dma: str) -> int:
        """How far a release without an account had judged the DMA; zero if none had."""
        return int(self._state.value("SELECT time_ms FROM step_begin WHERE dma = ?", [dma]) or 0)

    def rename(self, old: str, new: str) -> None:
        for table in ("step", "step_begin"):
            self._state.rows(f"UPDATE OR IGNORE {table} SET dma = ?2 WHERE dma = ?1", (old, new))


def _by_onset(entries: list[Step]) -> dict[int, list[Step]]:
    steps = defaultdict(list)
    for entry in last_at_each_time(entries):
        steps[entry.onset_ms].append(entry)
    return steps


def _needed_until_ms(step: Step) -> int:
    return END_OF_TIME if step.is_rise and step.is_in_force else step.entered_ms + _NEEDED_MS
