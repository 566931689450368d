"""Finds the header, the data and the job of each column in a grid of cells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from collector.files.grid import Grid
from collector.files.numbers import MISSING, is_number
from collector.files.options import ReadOptions
from collector.files.stamps import counted_time, is_clock_time, is_stamp
from telemetry.errors import InputError
from telemetry.units import is_unit

_SAMPLE = 200
_VALIDITY = re.compile(
    r"(?<![a-z])(valid(ity|ez)?|quality|qualit[àéä]t?|calidad|status|estado|flags?)(code)?(?![a-z])",
    re.IGNORECASE,
)
_HALF_DAY = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_KEY = re.compile(
    r"(dma|zone|zona|district|sector|site|meter|logger|device|channel|tag)([ _-]?(id|name|no\.?))?|id",
    re.IGNORECASE,
)
_UNIT = re.compile(r"units?|unidad(es)?", re.IGNORECASE)


@dataclass
class Layout:
    """Where a grid's data starts, and which columns hold what, by their positions."""

    names: list[str]
    first_row: int
    date: int
    clock: list[int]
    """The time of day, and AM or PM, where these have columns of their own."""
    values: list[int]
    keys: list[int]
    """In a file with one row for each meter and time, the columns that name the meter."""
    unit: int | None
    validity: dict[int, int]
    """For each column of values, the column that says which of them are good."""


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    if not grid.rows:
        raise InputError("it is empty")
    sample = grid.rows[:: max(len(grid.rows) // _SAMPLE, 1) | 1]
    date, is_time = _date_column(sample)
    data = [row for row in sample if is_time(_cell(row, date))]
    width = max(max(i for i, cell in enumerate(row) if cell) for row in data) + 1
    first = _first_data_row(grid.rows, date, is_time)
    names, first = _header(grid.rows, first, width, date, options)

    def share(column: int, test: Callable[[str], bool]) -> float:
        cells = [cell for row in data if (cell := _cell(row, column)).lower() not in MISSING]
        return sum(map(test, cells)) / len(cells) if cells else -1

    others = [column for column in range(len(names)) if column != date]
    clock = [c for c in others if share(c, _is_clock_cell) > 0.5][:1]
    clock += [c for c in others if share(c, lambda cell: bool(_HALF_DAY.fullmatch(cell))) > 0.5][:1]
    others = [c for c in others if c not in clock and share(c, is_stamp) < 0.5]
    unit = next((c for c in others if _UNIT.fullmatch(names[c])), None)
    codes = [c for c in others if _VALIDITY.search(names[c]) and not _states_unit(names[c])]
    others = [c for c in others if c != unit and c not in codes]
    texts = [c for c in others if 0 <= share(c, is_number) < 0.2]
    keys = [c for c in others if _KEY.fullmatch(names[c]) and (c in texts or len(others) > 1)]
    keys = keys or _unnamed_keys(grid.rows[first:], date, clock, texts)
    values = [c for c in others if c not in keys and (c not in texts or "(" in names[c])]
    if not values:
        raise InputError("no column holds numbers")
    # One column of codes after all the values speaks for the row.
    # Otherwise each speaks for the column before it.
    for_all = len(codes) == 1 and not values[0] < codes[0] < values[-1]
    validity = dict.fromkeys(values, codes[0]) if for_all else {c - 1: c for c in codes}
    if stray := [names[c] for v, c in validity.items() if v not in values]:
        raise InputError(f"'{stray[0]}' must stand right after the column whose validity it gives")
    return Layout(names, first, date, clock, values, keys, unit, validity)


def _states_unit(header: str) -> bool:
    return any(map(is_unit, re.findall(r"[(\[](.*?)[)\]]", header)))


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_clock_cell(cell: str) -> bool:
    return is_clock_time(cell) and not is_number(cell)


def _is_counted(cell: str) -> bool:
    return counted_time(cell) is not None


def _date_column(sample: list[list[str]]) -> tuple[int, Callable[[str], bool]]:
    width = min(max(map(len, sample)), 12)
    if width < 2:
        raise InputError("it has one column; separate columns by commas, semicolons or tabs")
    for is_time, columns in ((is_stamp, range(width)), (_is_counted, range(1))):
        counts = [sum(is_time(_cell(row, column)) for row in sample) for column in columns]
        if max(counts) >= max(0.2 * len(sample), 1):
            return next(c for c in columns if counts[c] >= 0.8 * max(counts)), is_time
    raise InputError("no column holds dates, such as 2026-03-01 08:30 or 01/03/2026 08:30")


def _first_data_row(rows: list[list[str]], date: int, is_time: Callable[[str], bool]) -> int:
    dated = [index for index, row in enumerate(rows[:1000]) if is_time(_cell(row, date))]
    if not dated:
        raise InputError("the first 1,000 rows hold no date")
    # A title may hold a date too, but no number beside it.
    start = next((i for i in dated if any(map(is_number, rows[i][date + 1 :]))), dated[0])
    while start - 1 in dated:
        start -= 1
    return start


def _header(
    rows: list[list[str]], first: int, width: int, date: int, options: ReadOptions
) -> tuple[list[str], int]:
    """The column names, and the row after them."""
    titles = [
        index
        for index, row in enumerate(rows[:first])
        if sum(map(bool, row)) >= min(2, width - 1)
        and len(row) >= 2
        and not is_stamp(_cell(row, date))
        and sum(map(is_number, row)) < (width if _cell(row, date).isalpha() else width / 2)
    ]
    names: list[str] = []
    if titles:
        names, first = rows[titles[-1]], titles[-1] + 1
        units = [cell.strip("()[]-") for cell in names]
        if len(titles) > 1 and all(is_unit(u) for c, u in enumerate(units) if u and c > date):
            above = rows[titles[-2]]
            names = [
                f"{_cell(above, c)} ({u})" if u else _cell(above, c) for c, u in enumerate(units)
            ]
    if options.columns:
        names = [name.strip() for name in options.columns.split(",")]
        if len(names) < width:
            raise InputError(f"--columns names {len(names)} columns, but the file has {width}")
    count = max((c + 1 for c, name in enumerate(names) if name), default=width)
    return [" ".join(_cell(names, c).split()) or f"column {c + 1}" for c in range(count)], first


def _unnamed_keys(
    rows: list[list[str]], date: int, clock: list[int], texts: list[int]
) -> list[int]:
    """A text column is a key when times repeat without it, and no longer with it."""
    if not texts:
        return []
    times = [tuple(_cell(row, column) for column in (date, *clock)) for row in rows]
    distinct = len(set(times))
    for column in texts:
        if (
            len({(t, _cell(row, column)) for t, row in zip(times, rows, strict=True)})
            > 1.2 * distinct
        ):
            return [column]
    return []
