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

# An import's readings, each with the value that it replaced, or NaN.
_IMPORTED = np.dtype([("time", "<i8"), ("value", "<f8"), ("before", "<f8")])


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
        self, channel: str, span: Span, factor: float | None, who: str, note: str, now: int
    ) -> Change:
        """Multiply a period's readings by `factor`, or with none exclude them."""
        with self.database.transaction() as connection:
            number = self._open("exclude" if factor is None else "rescale", now, who, note, factor)
            connection.execute(
                "INSERT INTO change_part VALUES (?, ?, ?, ?, 1, NULL)", (number, channel, *span)
            )
        return self.get(number)

    def add_import(
        self, new: Mapping[str, Series], old: Mapping[str, Series], who: str, name: str, now: int
    ) -> int:
        """Note an import before it is stored. `old` is what its periods held, undone imports aside."""
        with self.database.transaction() as connection:
            number = self._open("import", now, who, name, None)
            for channel, (times, values) in new.items():
                rows = np.zeros(len(times), _IMPORTED)
                rows["time"], rows["value"], rows["before"] = (
                    times,
                    values,
                    _at(old[channel], times),
                )
                self._release(channel, rows["time"])
                connection.execute(
                    "INSERT INTO change_part VALUES (?, ?, ?, ?, 0, ?)",
                    (number, channel, int(times[0]), int(times[-1]), rows.tobytes()),
                )
        return number

    def undo(self, number: int, now: int) -> Change:
        with self.database.transaction() as connection:
            if self.get(number).undone_ms:
                raise InputError(f"change {number} has been undone already")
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
        """The readings without undone imports, and then as excluded and rescaled."""
        found = dict(series)
        parts = self.database.rows(
            "SELECT channel, first_ms, last_ms, factor, change, readings NOTNULL AS is_import"
            " FROM change_part JOIN change ON id = change"
            " WHERE applies AND channel IN (SELECT value FROM json_each(?)) ORDER BY is_import DESC, id DESC",
            [to_json(list(series)).decode()],
        )
        for channel, first_ms, last_ms, factor, number, is_import in parts:
            times, values = found[channel]
            inside = (times >= first_ms) & (times <= last_ms)
            if not inside.any() or (imports_only and not is_import):
                continue
            if is_import:
                rows = self._imported(number, channel)
                # A reading that has been written anew since is not the import's.
                is_its = _at(Series(rows["time"], rows["value"]), times) == values
                values = np.where(is_its, _at(Series(rows["time"], rows["before"]), times), values)
            else:
                values = np.where(inside, values * (np.nan if factor is None else factor), values)
            found[channel] = Series(times[~np.isnan(values)], values[~np.isnan(values)])
        return found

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

    def _imported(self, number: int, channel: str) -> NDArray[np.void]:
        sql = "SELECT readings FROM change_part WHERE change = ? AND channel = ?"
        return np.frombuffer(self.database.value(sql, (number, channel)), _IMPORTED)

    def _release(self, channel: str, times: Times) -> None:
        """What is imported again is no longer hidden by an import that was undone."""
        sql = "SELECT change FROM change_part WHERE applies AND channel = ? AND readings NOTNULL"
        for (number,) in self.database.rows(sql, [channel]):
            rows = self._imported(number, channel)
            self.database.rows(
                "UPDATE change_part SET readings = ? WHERE change = ? AND channel = ?",
                (rows[~np.isin(rows["time"], times)].tobytes(), number, channel),
            )

    def _where(self, condition: str, parameter: int) -> list[Change]:
        parts = "SELECT channel, first_ms, last_ms FROM change_part WHERE change = ?"
        return [
            Change._make(
                (*row, {name: Span(*ends) for name, *ends in self.database.rows(parts, row[:1])})
            )
            for row in self.database.rows(f"SELECT * FROM change WHERE {condition}", [parameter])
        ]


def _at(series: Series, times: Times) -> Floats:
    """The values at just these times; NaN where there is none."""
    at = series.times.searchsorted(times)
    return np.where(
        np.append(series.times, -1)[at] == times, np.append(series.values, np.nan)[at], np.nan
    )
