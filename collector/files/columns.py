"""Reads a file, with all its sheets, into named columns of timed numbers."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import tzinfo
from functools import reduce
from itertools import pairwise
from typing import BinaryIO

from collector.files.column import Column
from collector.files.long_table import read_long_table
from collector.files.sections import sections
from collector.files.stamps import is_month
from collector.files.table import read_table
from telemetry.errors import InputError, suggest
from telemetry.language import tr
from telemetry.readings import Series
from telemetry.tables.grid import read_grids, read_whole
from telemetry.tables.headers import plain, split_header
from telemetry.tables.long_text import LongText, NotInPiecesError, is_long_text
from telemetry.tables.options import ReadOptions, Remarks, listed
from telemetry.units import find_unit, is_unit

Progress = Callable[[float], None]
"""Told the share of the work that is done."""


def read_columns(
    file: BinaryIO,
    zone: tzinfo | None,
    options: ReadOptions,
    remarks: Remarks,
    expected: Sequence[str] = (),
    progress: Progress = lambda _: None,
) -> list[Column]:
    """Read a file into a series for each meter. What is left out is told to `remarks`."""
    try:
        sheets = (
            _in_pieces(file, zone, options, remarks, expected, progress)
            if is_long_text(file)
            else None
        )
        sheets = sheets or _at_once(read_whole(file), zone, options, remarks, expected)
    except MemoryError:
        sheets = None  # what was read is freed only once this block has been left
    if sheets is None:
        raise InputError(tr("there is not enough memory to read it at once; split it"))
    columns = _picked(_of_all_sheets(sheets), options, remarks)
    if not any(len(column.series.times) for column in columns):
        raise InputError(
            tr("it holds no readings") + "".join(f"; {w}" for w in remarks.warnings[:1])
        )
    return columns


def _in_pieces(
    file: BinaryIO,
    zone: tzinfo | None,
    options: ReadOptions,
    remarks: Remarks,
    expected: Sequence[str],
    progress: Progress,
) -> dict[str, list[Column]] | None:
    with suppress(NotInPiecesError):
        text = LongText(file, options, expected, own := Remarks())
        columns, own = read_long_table(text, zone, options, own, progress)
        remarks.replace_by(own)
        return {"": columns}
    return None


def _at_once(
    raw: bytes, zone: tzinfo | None, options: ReadOptions, remarks: Remarks, expected: Sequence[str]
) -> dict[str, list[Column]]:
    grids = [
        part for grid in read_grids(raw, options, expected, remarks) for part in sections(grid)
    ]
    sheets, errors = {}, {}
    for grid in grids:
        try:
            sheets[grid.sheet] = read_table(grid, zone, options, remarks)
        except InputError as error:
            errors[grid.sheet] = f"sheet '{grid.sheet}': {error}" if len(grids) > 1 else str(error)
    # A sheet of notes can be passed over, but not one that an option would settle.
    doubts = [
        text
        for text in errors.values()
        if re.search("--(date-order dmy|decimal|timezone|valid)", text)
    ]
    if doubts or not sheets:
        raise InputError((doubts or list(errors.values()))[0])
    for text in errors.values():
        remarks.warn("unused sheets", tr("{text}. This sheet is not used", text=text))
    if any(sheets):
        remarks.note("sheets", listed(sheets))
    return sheets


def _of_all_sheets(sheets: dict[str, list[Column]]) -> list[Column]:
    """A header on several sheets is one meter if they are periods in turn, and otherwise one on each."""
    by_header: dict[str, list[tuple[str, Column]]] = {}
    for sheet, columns in sheets.items():
        for column in columns:
            by_header.setdefault(column.name, []).append((sheet, column))
    found = []
    for same in by_header.values():
        columns = [column for _, column in same]
        if len({sheet for sheet, _ in same}) == 1:
            is_one = (
                len({(c.heading, c.labels) for c in columns}) == 1 < len({c.unit for c in columns})
            )
            found += [whole] if is_one and (whole := _joined(columns)) else columns
        elif (
            all(map(_is_a_period, dict(same)))
            and _follow_in_turn(columns)
            and (whole := _joined(columns))
        ):
            found.append(whole)
        else:
            for sheet, column in same:
                name = sheet if len(sheets[sheet]) == 1 else f"{sheet}.{column.name}"
                found.append(column._replace(header=name, name=name, is_alone=False))
    return found


def _is_a_period(sheet: str) -> bool:
    is_unnamed = re.fullmatch(
        r"(sheet|hoja|folha|planilha|feuil|foglio|tabelle|blad) ?\d*", sheet.lower()
    )
    dated = re.search(
        r"(19|20)\d\d|^(week|semana|day|d[ií]a) ?\d|\bpart \d+$|^\d\d?[-./_]\d\d", sheet.lower()
    )
    return bool(is_unnamed or dated or is_month(sheet.strip("0123456789 .-_")))


def _joined(columns: list[Column]) -> Column | None:
    """As one, in the first one's unit. None if they measure different things."""
    parts = [column.series for column in columns]
    if len({column.unit for column in columns}) > 1:
        units = [find_unit(c.unit) for c in columns if c.unit and is_unit(c.unit)]
        if len(units) < len(columns) or len({unit.quantity for unit in units}) > 1:
            return None
        parts = [
            Series(times, values * unit.factor / units[0].factor)
            for (times, values), unit in zip(parts, units, strict=True)
        ]
    whole = reduce(Series.updated, parts)
    return columns[0]._replace(fetch=lambda: whole)


def _follow_in_turn(columns: list[Column]) -> bool:
    spans = sorted((times[0], times[-1]) for column in columns if len(times := column.series.times))
    return all(a[1] <= b[0] for a, b in pairwise(spans))


def _picked(columns: list[Column], options: ReadOptions, remarks: Remarks) -> list[Column]:
    if not options.pick:
        return columns
    wanted = {plain(name): name.strip() for name in options.pick.split(",")}
    names = [
        {c.header, c.name, c.heading, split_header(c.heading).name, *c.labels} for c in columns
    ]
    known = {plain(name): name for own in names for name in own}
    for key, name in wanted.items():
        if key not in known and repr(name).casefold() not in remarks.read_as["times"].casefold():
            hint = suggest(name, known.values()) or f"; it has {listed(c.header for c in columns)}"
            raise InputError(
                tr("--pick: there is no column of numbers {name!r}{hint}", name=name, hint=hint)
            )
    is_picked = [any(plain(name) in wanted for name in own) for own in names]
    if not any(is_picked):  # only the time was named
        return columns
    if left := [column.header for column, kept in zip(columns, is_picked, strict=True) if not kept]:
        remarks.note("not picked", listed(left))
    return [column for column, kept in zip(columns, is_picked, strict=True) if kept]
