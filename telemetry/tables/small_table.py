"""A small table with named columns, such as the steps of a test or a typical day."""

import re
from pathlib import Path

import numpy as np

from telemetry.errors import InputError
from telemetry.language import tr
from telemetry.readings import Floats
from telemetry.tables.headers import split_header
from telemetry.tables.numbers import find_decimal_mark, is_number, parse_numbers
from telemetry.tables.options import ReadOptions, Remarks
from telemetry.tables.rows import find_rows
from telemetry.units import INNER_UNIT, Quantity, find_unit

_SUFFIXES = {"flow": "lps", "pressure": "m", "volume": "m3", "level": "mm"}


class SmallTable:
    """A short CSV or workbook of a study's inputs, read by column.

    A column is found by its name in any letter case, with its unit as `_lps` or `(L/s)`.
    """

    def __init__(self, path: Path, expected: str, options: ReadOptions | None = None) -> None:
        """The header is the first row with the `expected` column."""
        self.path, self.remarks = path, Remarks()
        self._used: set[str] = set()
        options = options or ReadOptions()
        try:
            found = find_rows(
                path, lambda row: expected in dict(map(_split, row)), options, self.remarks
            )
            if not found:
                raise InputError(
                    tr(
                        "it needs a header with the column '{expected}', and rows under it",
                        expected=expected,
                    )
                )
            header, self._lines = [_split(cell) for cell in found.rows[0]], found.lines[1:]
            self._cells = {
                n: [row[i] for row in found.rows[1:]] for i, (n, _) in enumerate(header) if n
            }
            if len(self._cells) < sum(bool(name) for name, _ in header):
                raise InputError(tr("two columns have the same name"))
            self._units = dict(header)
            self._mark = options.decimal or find_decimal_mark(self._cells.values(), found.delimiter)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def warnings(self) -> list[str]:
        """What was guessed about the file, and the columns that nothing has asked for so far."""
        unused = [f"'{name}' is not used" for name in self._cells if name not in self._used]
        return [f"{self.path}: {text}" for text in (*self.remarks.warnings, *unused)]

    def holds_numbers(self, name: str) -> bool:
        return any(map(is_number, self._cells[name]))

    def __contains__(self, name: str) -> bool:
        return name in self._cells

    @property
    def names(self) -> list[str]:
        return list(self._cells)

    def texts(self, name: str) -> list[str]:
        if name not in self._cells:
            raise InputError(tr("{path}: there is no column '{name}'", path=self.path, name=name))
        self._used.add(name)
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
                    tr(
                        "{path}: line {line}, '{name}': {cell!r} is not a number",
                        path=self.path,
                        line=self._lines[row],
                        name=name,
                        cell=cells[row][:40],
                    )
                )
            values[row] = empty
        if quantity is None:
            return values
        if not self._units[name]:
            example = f"{name}_{_SUFFIXES[quantity]} or {name} ({INNER_UNIT[quantity]})"
            raise InputError(
                tr(
                    "{path}: the column '{name}' needs its unit, as {example}",
                    path=self.path,
                    name=name,
                    example=example,
                )
            )
        return values * find_unit(self._units[name], quantity).factor

    def name_for(self, *headers: str) -> str:
        """The name of the first of these columns that the table has, or else of the first."""
        names = [_split(header)[0] for header in headers]
        return next((name for name in names if name in self), names[0])

    def optional(self, name: str, quantity: Quantity | None = None) -> list[float | None]:
        """A column's numbers, with None for an empty cell, and throughout if there is no such column."""
        if name not in self:
            return [None] * len(self._lines)
        numbers = self.numbers(name, quantity, empty=0).tolist()
        return [
            number if cell else None
            for number, cell in zip(numbers, self._cells[name], strict=True)
        ]

    def per_metre(self, name: str) -> Floats:
        """A column of prices, which are by the metre unless its header says by the foot."""
        by_foot = re.search(r"(^|[_/ ])(ft|foot)$", f"{name} {self._units[name]}".strip().lower())
        return self.numbers(name) / (0.3048 if by_foot else 1)


def _split(header: str) -> tuple[str, str]:
    """Into a name and a unit."""
    name, unit = split_header(header)
    if not unit:
        name, unit = split_header(re.sub(r"[\s-]+", "_", header.lower()))
    if not unit and (stated := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", header)):
        name, unit = stated[1], stated[2]
    return "_".join(re.findall(r"[^\W_]+", name.lower())), unit or ""
