"""A small table with named columns, such as the steps of a test or a typical day."""

import re
from pathlib import Path

import numpy as np

from collector.files.grid import read_grid
from collector.files.numbers import find_decimal_mark, parse_numbers
from collector.files.options import DecimalMark, ReadOptions, Remarks
from collector.files.table import read_bytes
from telemetry.errors import InputError
from telemetry.readings import Floats
from telemetry.units import INNER_UNIT, Quantity, find_unit, is_unit

_TOTAL = re.compile(
    r"(grand |sub)?(total|totale|totaal|sum|suma|summe|average|mean):?", re.IGNORECASE
)
_SUFFIXES = {"flow": "lps", "pressure": "m", "volume": "m3"}


class SmallTable:
    """A short CSV or workbook of a study's inputs, read by column.

    A column is found by its name in any letter case, with its unit as `_lps` or `(L/s)`.
    """

    def __init__(self, path: Path, expected: str, decimal: DecimalMark | None = None) -> None:
        """The header is the first row with the `expected` column."""
        self._path = path
        try:
            grid = read_grid(read_bytes(path), ReadOptions(), (), Remarks())
            headers = ([_split(cell) for cell in row] for row in grid.rows[:50])
            at, names = next(
                ((i, h) for i, h in enumerate(headers) if expected in dict(h)), (0, [])
            )
            rows, self._lines = grid.rows[at + 1 :], grid.lines[at + 1 :]
            if not names or not rows:
                raise InputError(
                    f"it needs a header with the column '{expected}', and rows under it"
                )
            for row, line in zip(rows, self._lines, strict=True):
                if any(_TOTAL.fullmatch(cell) for cell in row):
                    raise InputError(f"line {line} is a total, which would count twice; remove it")
                if any(row[len(names) :]):
                    raise InputError(f"line {line} has more cells than the header")
            self._cells = {
                n: [r[i] if i < len(r) else "" for r in rows] for i, (n, _) in enumerate(names) if n
            }
            if len(self._cells) < sum(bool(name) for name, _ in names):
                raise InputError("two columns have the same name")
            self._units = dict(names)
            self._mark = decimal or find_decimal_mark(self._cells.values(), grid.delimiter)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def __contains__(self, name: str) -> bool:
        return name in self._cells

    @property
    def names(self) -> list[str]:
        return list(self._cells)

    def texts(self, name: str) -> list[str]:
        if name not in self._cells:
            raise InputError(f"{self._path}: there is no column '{name}'")
        return self._cells[name]

    def numbers(
        self, name: str, quantity: Quantity | None = None, *, empty: float | None = None
    ) -> Floats:
        """A column's numbers, converted to the inner unit if a `quantity` is given.

        An empty cell is an error, unless `empty` stands in for it.
        """
        cells = self.texts(name)
        values, _ = parse_numbers(cells, self._mark)
        for row in np.flatnonzero(~np.isfinite(values)):
            if cells[row] or empty is None:
                raise InputError(
                    f"{self._path}: line {self._lines[row]}, '{name}': {cells[row][:40]!r} is not a number"
                )
            values[row] = empty
        if quantity is None:
            return values
        if not self._units[name]:
            example = f"{name}_{_SUFFIXES[quantity]} or {name} ({INNER_UNIT[quantity]})"
            raise InputError(f"{self._path}: the column '{name}' needs its unit, as {example}")
        return values * find_unit(self._units[name], quantity).factor


def _split(header: str) -> tuple[str, str]:
    """Into a name and a unit."""
    stated = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", header)
    words = re.findall(r"[^\W_]+", (stated[1] if stated else header).lower())
    if not stated and len(words) > 1 and is_unit(words[-1]):
        return "_".join(words[:-1]), words[-1]
    return "_".join(words), stated[2] if stated else ""
