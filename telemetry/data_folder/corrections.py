"""Corrections of stored readings. They apply as readings are read, so the originals stay."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from telemetry.clock import DAY
from telemetry.database import Database
from telemetry.errors import InputError, NotFoundError
from telemetry.readings import Floats, Series, Span, Times

MIGRATIONS = [
    """
    CREATE TABLE change (
        id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, made_ms INTEGER NOT NULL,
        who TEXT NOT NULL, note TEXT NOT NULL, factor REAL, undone_ms INTEGER);
    CREATE TABLE change_part (
        change INTEGER NOT NULL, channel TEXT NOT NULL, first_ms INTEGER NOT NULL,
        last_ms INTEGER NOT NULL, applies INTEGER NOT NULL, readings BLOB, UNIQUE (change, channel));
    CREATE INDEX change_part_applying ON change_part (channel) WHERE applies;
    """
]
UNDOABLE_MS = 30 * DAY
"""For so long an import's readings, and those that they replaced, are kept a second time."""

# A change's readings. Each of an import's has the value that it replaced, or NaN.
_ROW = np.dtype([("time", "<i8"), ("value", "<f8"), ("before", "<f8")])


class Change(NamedTuple):
    """An exclusion, a rescaling or an import. An import's note is its file's name."""

    number: int
    kind: Literal["exclude", "rescale", "import"]
    made_ms: int
    who: str
    note: str
    factor: float | None
    undone_ms: int | None
    spans: dict[str, Span]


class Corrections:
    """Keeps the changes to readings, in a file of its own. Owns the tables `change` and `change_part`."""

    def __init__(self, path: Path) -> None:
        self.database = Database(path, MIGRATIONS)

    def add(
        self,
        channel: str,
        span: Span,
        stored: Series,
        factor: float | None,
        who: str,
        note: str,
        now: int,
    ) -> Change:
        """Multiply a period's `stored` readings by `factor`, or with none exclude them."""
        rows = _rows(stored, np.nan)
        with self.database.transaction() as connection:
            number = self._open("exclude" if factor is None else "rescale", now, who, note, factor)
            connection.execute(
                "INSERT INTO change_part VALUES (?, ?, ?, ?, 1, ?)",
                (number, channel, *span, rows.tobytes()),
            )
        return self.get(number)

    def open_import(self, who: str, name: str, now: int) -> int:
        """It counts as undone, which hides its readings, until it is finished."""
        with self.database.transaction() as connection:
            number = self._open("import", now, who, name, None)
            connection.execute("UPDATE change SET undone_ms = made_ms WHERE id = ?", [number])
        return number

    def add_to_import(
        self, number: int, new: Mapping[str, Series], old: Mapping[str, Series]
    ) -> None:
        """Note readings before they are stored. `old` is what their periods held, undone imports aside."""
        with self.database.transaction() as connection:
            for channel, (times, values) in new.items():
                rows = _rows(Series(times, values), _at(old[channel], times))
                self._release(channel, rows["time"])
                connection.execute(
                    "INSERT INTO change_part VALUES (?, ?, ?, ?, 1, ?)",
                    (number, channel, int(times[0]), int(times[-1]), rows.tobytes()),
                )

    def finish_import(self, number: int) -> None:
        with self.database.transaction() as connection:
            connection.execute("UPDATE change SET undone_ms = NULL WHERE id = ?", [number])
            connection.execute("UPDATE change_part SET applies = 0 WHERE change = ?", [number])

    def undo(self, number: int, now: int) -> Change:
        with self.database.transaction() as connection:
            if (change := self.get(number)).undone_ms:
                raise InputError(f"change {number} has been undone already")
            for channel in change.spans if change.kind == "import" else ():
                self._leave_to_later_imports(number, channel)
            connection.execute("UPDATE change SET undone_ms = ? WHERE id = ?", (now, number))
            connection.execute(
                "UPDATE change_part SET applies = NOT applies WHERE change = ?", [number]
            )
        return self.get(number)

    def get(self, number: int) -> Change:
        if not 0 < number < 2**63 or not (found := self._where("id = ?", number)):
            raise NotFoundError(f"there is no change {number}; an import can be undone for 30 days")
        return found[0]

    def latest(self, most: int) -> list[Change]:
        return self._where("1 ORDER BY id DESC LIMIT ?", most)

    def applied(
        self, series: Mapping[str, Series], *, imports_only: bool = False
    ) -> dict[str, Series]:
        """The readings without undone imports, and then as excluded and rescaled.

        A change holds for the readings that it was made on, and for none that are written later.
        """
        found = {name: each.values for name, each in series.items()}
        factors: dict[str, Floats] = {}
        parts = self.database.rows(
            "SELECT channel, first_ms, last_ms, factor, change, kind = 'import' AS is_import"
            " FROM change_part JOIN change ON id = change"
            " WHERE applies AND channel IN (SELECT value FROM json_each(?)) ORDER BY is_import DESC, id DESC",
            [to_json(list(series)).decode()],
        )
        for channel, first_ms, last_ms, factor, number, is_import in parts:
            times, values = series[channel].times, found[channel]
            is_its = (times >= first_ms) & (times <= last_ms)
            if not is_its.any() or (imports_only and not is_import):
                continue
            if (rows := self._readings(number, channel)) is not None:
                is_its = _at(Series(rows["time"], rows["value"]), times) == values
            if is_import and rows is not None:
                before = _at(Series(rows["time"], rows["before"]), times)
                found[channel] = np.where(is_its, before, values)
            else:
                own = np.where(is_its, np.nan if factor is None else factor, 1.0)
                factors[channel] = own * factors.get(channel, 1.0)
        corrected = dict(series)
        for channel in {part[0] for part in parts}:
            values = found[channel] * factors.get(channel, 1.0)
            kept = ~np.isnan(values)
            corrected[channel] = Series(series[channel].times[kept], values[kept])
        return corrected

    def forget_old_imports(self, now: int) -> None:
        old = "FROM change WHERE kind = 'import' AND undone_ms IS NULL AND made_ms < ?"
        with self.database.transaction() as connection:
            connection.execute(
                f"DELETE FROM change_part WHERE change IN (SELECT id {old})", [now - UNDOABLE_MS]
            )
            connection.execute(f"DELETE {old}", [now - UNDOABLE_MS])

    def _open(self, kind: str, now: int, who: str, note: str, factor: float | None) -> int:
        sql = "INSERT INTO change VALUES (NULL, ?, ?, ?, ?, ?, NULL) RETURNING id"
        return int(self.database.value(sql, (kind, now, who, note, factor)))

    def _readings(self, number: int, channel: str) -> NDArray[np.void] | None:
        """None for a correction that was stored without them, which holds for its whole period."""
        sql = "SELECT readings FROM change_part WHERE change = ? AND channel = ?"
        packed = self.database.value(sql, (number, channel))
        return None if packed is None else np.frombuffer(packed, _ROW).copy()

    def _imports(self, channel: str, condition: str, *bound: int) -> dict[int, NDArray[np.void]]:
        numbers = self.database.rows(
            "SELECT id FROM change_part JOIN change ON id = change"
            f" WHERE kind = 'import' AND channel = ? AND {condition} ORDER BY id",
            (channel, *bound),
        )
        found = ((number, self._readings(number, channel)) for (number,) in numbers)
        return {number: rows for number, rows in found if rows is not None}

    def _rewrite(self, number: int, channel: str, rows: NDArray[np.void]) -> None:
        sql = "UPDATE change_part SET readings = ? WHERE change = ? AND channel = ?"
        self.database.rows(sql, (rows.tobytes(), number, channel))

    def _release(self, channel: str, times: Times) -> None:
        """What is imported again is no longer hidden by an import that was undone."""
        for number, rows in self._imports(channel, "applies").items():
            self._rewrite(number, channel, rows[~np.isin(rows["time"], times)])

    def _leave_to_later_imports(self, number: int, channel: str) -> None:
        """What they wrote over an import stays when that is undone, and takes on what it replaced."""
        later = self._imports(channel, "NOT applies AND id >= ?", number)
        own = later.pop(number)
        for other, rows in later.items():
            is_over = _at(Series(own["time"], own["value"]), rows["time"]) == rows["before"]
            rows["before"][is_over] = _at(Series(own["time"], own["before"]), rows["time"][is_over])
            self._rewrite(other, channel, rows)
            own = own[~np.isin(own["time"], rows["time"])]
        self._rewrite(number, channel, own)

    def _where(self, condition: str, parameter: int) -> list[Change]:
        parts = "SELECT channel, first_ms, last_ms FROM change_part WHERE change = ?"
        return [
            Change._make(
                (*row, {name: Span(*ends) for name, *ends in self.database.rows(parts, row[:1])})
            )
            for row in self.database.rows(f"SELECT * FROM change WHERE {condition}", [parameter])
        ]


def _rows(series: Series, before: Floats | float) -> NDArray[np.void]:
    rows = np.zeros(len(series.times), _ROW)
    rows["time"], rows["value"], rows["before"] = *series, before
    return rows


def _at(series: Series, times: Times) -> Floats:
    """The values at just these times; NaN where there is none."""
    if not len(series.times):
        return np.full(len(times), np.nan)
    at = series.times.searchsorted(times)
    return np.where(
        np.append(series.times, -1)[at] == times, np.append(series.values, np.nan)[at], np.nan
    )
