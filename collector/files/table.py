"""Reads a file into named columns of timed numbers."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from collector.files.grid import MOST_BYTES, Grid, read_grid
from collector.files.layout import Layout, find_layout
from collector.files.local_time import NO_TIME, to_utc
from collector.files.numbers import find_decimal_mark, parse_numbers
from collector.files.options import ReadOptions, Remarks
from collector.files.stamps import parse_stamps
from telemetry.clock import readable
from telemetry.errors import InputError
from telemetry.readings import Flags, Floats, Series, Times

_VALID = {"", "v", "valid", "good", "ok", "true", "y", "yes"}
_INVALID = {
    "not valid",
    "i",
    "invalid",
    "m",
    "missing",
    "bad",
    "error",
    "fault",
    "false",
    "n",
    "no",
}
_WITH_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]")

Progress = Callable[[float], None]
"""Told the share of the work that is done."""


class Column(NamedTuple):
    """The readings of one meter in a file, with the name and unit that the file gives them."""

    header: str
    name: str
    """The header without its unit."""
    unit: str | None
    series: Series
    """As written: not yet in the inner unit."""


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"it is larger than {MOST_BYTES // 10**6} MB; split it")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def read_columns(
    raw: bytes,
    zone: tzinfo | None,
    options: ReadOptions,
    remarks: Remarks,
    expected: Sequence[str] = (),
    progress: Progress = lambda _: None,
) -> list[Column]:
    """Read a file's bytes into a series for each meter. What is left out is told to `remarks`."""
    grid = read_grid(raw, options, expected, remarks)
    progress(0.3)
    layout = find_layout(grid, options)
    cells, lines = _transposed(grid, layout, remarks)
    moments = _moments(cells, lines, layout, options, remarks)
    if zone is None and any(moment and moment.utcoffset() for moment in moments):
        raise InputError("nights are local, so give --timezone, such as --timezone Europe/Rome")
    progress(0.6)
    mark = options.decimal or find_decimal_mark((cells[c] for c in layout.values), grid.delimiter)
    remarks.read_as["decimal mark"] = mark
    valid = {
        c: _valid_rows(cells[c], layout.names[c], options, remarks)
        for c in sorted(set(layout.validity.values()))
    }
    numbers = {}
    for column in layout.values:
        values, faults = parse_numbers(cells[column], mark)
        numbers[column] = np.where(valid.get(layout.validity.get(column, -1), True), values, np.nan)
        for row in faults:
            where = f"line {lines[row]}, '{layout.names[column]}'"
            remarks.warn(
                "unreadable numbers", f"{where}: {cells[column][row][:40]!r} is not a number"
            )
    progress(0.8)
    columns = []
    for (key, unit), rows in _groups(cells, layout, moments).items():
        times = to_utc(
            [m for row in rows if (m := moments[row])], lines[rows], zone or UTC, remarks
        )
        group = {column: numbers[column][rows] for column in layout.values}
        for column, series in _once(times, group, lines[rows], zone or UTC, remarks).items():
            columns.append(_named(layout, column, key, unit, series))
    if not any(len(column.series.times) for column in columns):
        raise InputError("it holds no readings" + "".join(f"; {w}" for w in remarks.warnings[:1]))
    return columns


def _transposed(grid: Grid, layout: Layout, remarks: Remarks) -> tuple[list[Sequence[str]], Times]:
    width = len(layout.names)
    rows, lines = [], []
    for row, line in zip(
        grid.rows[layout.first_row :], grid.lines[layout.first_row :], strict=True
    ):
        if len(row) != width:
            if any(row[width:]):
                text = f"line {line} has {len(row)} cells under {width} headers; left out"
                remarks.warn("rows with too many cells", text)
                continue
            row = (row + [""] * width)[:width]
        rows.append(row)
        lines.append(line)
    if len(rows) < (len(grid.rows) - layout.first_row) / 2:
        raise InputError(f"{remarks.warnings[0]}. Are decimal commas also used as separators?")
    return list(zip(*rows, strict=True)), np.array(lines)


def _moments(
    cells: list[Sequence[str]], lines: Times, layout: Layout, options: ReadOptions, remarks: Remarks
) -> list[datetime | None]:
    stamps = cells[layout.date]
    if layout.clock:
        days = [re.sub(r"[T ]0?0:00(:00)?$", "", day) for day in stamps]
        stamps = [
            " ".join(parts).strip()
            for parts in zip(days, *(cells[c] for c in layout.clock), strict=True)
        ]
    moments, order = parse_stamps(stamps, layout.names[layout.date], options.date_order)
    remarks.read_as["date order"] = order
    for row, moment in enumerate(moments):
        if moment is None or not 1980 <= moment.year < 2200:
            moments[row] = None
            text = f"line {lines[row]}: {stamps[row][:40]!r} is not a usable time; left out"
            remarks.warn("unreadable times", text)
    if moments.count(None) > len(moments) / 2:
        raise InputError(f"most times cannot be read, such as {stamps[moments.index(None)][:40]!r}")
    return moments


def _valid_rows(column: Sequence[str], name: str, options: ReadOptions, remarks: Remarks) -> Flags:
    codes = [code.lower() for code in column]
    good = {code.strip().lower() for code in options.valid.split(",")} if options.valid else _VALID
    if not options.valid and (unknown := set(codes) - _VALID - _INVALID):
        if len(set(codes)) > 1:
            listed = ", ".join(sorted(set(codes))[:8])
            raise InputError(f"'{name}' holds the codes {listed}; name the good ones with --valid")
        good = unknown
        remarks.warn(
            "validity codes", f"every row has the code {codes[0]!r} in '{name}'; taken as good"
        )
    valid = np.array([code in good for code in codes])
    if not valid.all():
        remarks.warn(
            "invalid rows", f"{np.sum(~valid)} rows that '{name}' marks as bad are left out"
        )
    return valid


def _groups(
    cells: list[Sequence[str]], layout: Layout, moments: list[datetime | None]
) -> dict[tuple[str, str], list[int]]:
    """The rows of each meter and unit; a file with a column for each meter is one group."""
    timed = [row for row, moment in enumerate(moments) if moment]
    if not layout.keys and layout.unit is None:
        return {("", ""): timed}
    groups: dict[tuple[str, str], list[int]] = {}
    for row in timed:
        # Our own export guards names that look like formulas with an apostrophe.
        key = ".".join(cells[column][row].removeprefix("'") for column in layout.keys)
        unit = "" if layout.unit is None else cells[layout.unit][row]
        groups.setdefault((key, unit), []).append(row)
    return groups


def _once(
    times: Times, numbers: dict[int, Floats], lines: Times, zone: tzinfo, remarks: Remarks
) -> dict[int, Series]:
    """Sort by time. Of rows with the same time the first stays."""
    order = np.argsort(times, kind="stable")
    order = order[times[order] != NO_TIME]
    conflicts: dict[int, int] = {}
    found = {}
    for column, values in numbers.items():
        rows = order[np.isfinite(values[order])]
        first = rows[np.searchsorted(times[rows], times[rows])]
        differs = values[rows] != values[first]
        conflicts.update(zip(rows[differs].tolist(), first[differs].tolist(), strict=True))
        found[column] = Series(times[rows[rows == first]], values[rows[rows == first]])
    for row, kept in sorted(conflicts.items()):
        remarks.warn(
            "repeated times",
            f"line {lines[row]} repeats the time of line {lines[kept]}"
            f" ({readable(int(times[row]), zone)}) with other values; line {lines[kept]} is kept",
        )
    return found


def _named(layout: Layout, column: int, key: str, unit: str, series: Series) -> Column:
    header = layout.names[column]
    match = _WITH_UNIT.fullmatch(header)
    name, stated = (match[1], match[2]) if match else (header, None)
    if key:
        header = name = key if len(layout.values) == 1 else f"{key}.{name}"
    return Column(header, name, unit or stated, series)
