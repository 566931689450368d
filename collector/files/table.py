"""Reads one table into named columns of timed numbers. Every column is used or reported."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from collector.files import words
from collector.files.local_time import NO_TIME, to_utc
from collector.files.meters import find_keys
from collector.files.moments import Moments, read_moments
from collector.files.reshape import reshaped
from collector.files.sheet import Sheet, find_sheet
from collector.files.time_columns import TimeColumns, find_times
from collector.files.validity import find_codes, valid_rows
from collector.files.values import holds_numbers, read_values
from collector.files.zones import named_in
from telemetry.clock import readable
from telemetry.errors import InputError, suggest
from telemetry.language import tr
from telemetry.readings import Floats, Series, Times
from telemetry.tables.grid import Grid
from telemetry.tables.headers import plain, split_header
from telemetry.tables.options import ReadOptions, Remarks, listed
from telemetry.units import is_unit


class Column(NamedTuple):
    """The readings of one meter in a file, with the name and unit that the file gives them."""

    header: str
    name: str
    """The header without its unit."""
    unit: str | None
    series: Series
    """As written: not yet in the inner unit."""
    heading: str
    """What stands above its values, where `header` is the name of its meter."""
    labels: tuple[str, ...] = ()
    """The texts that stand in all its rows, such as a logger's name, and its sheet's name."""
    is_alone: bool = True
    """No other meter has rows under its heading."""


def read_table(
    grid: Grid, zone: tzinfo | None, options: ReadOptions, remarks: Remarks
) -> list[Column]:
    sheet = find_sheet(reshaped(grid, options, remarks), options, remarks)
    picks = {plain(name) for name in (options.pick or "").split(",")}
    times = find_times(sheet, [c for c, n in enumerate(sheet.names) if plain(n) in picks], remarks)
    taken = {column for each in times for column in each.columns}
    free = [
        c for c, name in enumerate(sheet.names) if c not in taken and name not in remarks.unused
    ]
    columns = []
    for each, own in _blocks(sheet, times, free, remarks):
        moments = read_moments(sheet, each, zone, options, remarks)
        columns += _read_block(sheet, own, moments, grid, options, remarks)
    return columns


def _blocks(
    sheet: Sheet, times: list[TimeColumns], free: list[int], remarks: Remarks
) -> list[tuple[TimeColumns, list[int]]]:
    """Each time with the columns up to the next. Of times side by side, one serves."""
    numeric = [column for column in free if holds_numbers(sheet, column)]
    if not numeric:
        raise InputError(tr("no column holds numbers"))
    blocks: list[tuple[TimeColumns, int]] = []
    waiting: list[TimeColumns] = []
    for each, end in zip(
        times, [*(t.columns[0] for t in times[1:]), len(sheet.names)], strict=True
    ):
        waiting.append(each)
        start = blocks[-1][1] if blocks else 0
        if any((each.columns[0] if each is not times[-1] else start) <= c < end for c in numeric):
            # A time in UTC has no hour twice.
            starts = [t for t in waiting if not words.LATER_TIME.are_in(sheet.names[t.columns[0]])]
            zoned = [t for t in starts or waiting if named_in(sheet.names[t.columns[0]])]
            blocks.append(((zoned or starts or waiting)[0], end))
            waiting = []
    for each in times:
        for column in each.columns if all(each is not used for used, _ in blocks) else ():
            remarks.leave(
                sheet.names[column], tr("another column has the times; --pick can name this one")
            )
    ends = [*(end for _, end in blocks[:-1]), len(sheet.names)]
    return [
        (each, [column for column in free if start <= column < end])
        for (each, _), start, end in zip(blocks, [0, *ends], ends, strict=False)
    ]


def _read_block(
    sheet: Sheet,
    own: list[int],
    moments: Moments,
    grid: Grid,
    options: ReadOptions,
    remarks: Remarks,
) -> list[Column]:
    given = _named_columns(sheet, options.meter) if options.meter else []
    codes = find_codes(sheet, [c for c in own if c not in given], options)
    own = [column for column in own if column not in (*codes, *given)]
    units = [c for c in own if words.UNIT.are_all_of(sheet.names[c]) or _holds_units(sheet, c)][:1]
    numbers = [c for c in own if c not in units and holds_numbers(sheet, c)]
    texts = [c for c in own if c not in (*units, *numbers) and sheet.samples[c]]
    keys = given or find_keys(sheet, texts, numbers, moments.rows)
    if not (values := [column for column in numbers if column not in keys]):
        raise InputError(tr("no column holds numbers"))
    for column in own:
        if column not in (*keys, *values, *units):
            remarks.leave(sheet.names[column], _why_unused(sheet.cells[column]))
    for what, columns in (("meters", keys), ("units", units)):
        if columns:
            remarks.note(
                what, tr("by {names}", names=listed(sheet.names[column] for column in columns))
            )
    read = read_values(sheet, values, grid.delimiter, options, remarks)
    for column, is_valid in valid_rows(sheet, values, codes, options, remarks).items():
        read[column][0][~is_valid] = np.nan
    titled = _unit_in_titles(sheet, values, remarks)
    groups, found = _groups(sheet, keys, units, moments), []
    for (key, unit), rows in groups.items():
        times = to_utc(
            [m for row in rows if (m := moments.rows[row])],
            sheet.lines[rows],
            moments.zone,
            remarks,
        )
        group = {column: read[column][0][rows] for column in values}
        cells = ({sheet.cells[column][row] for row in rows} for column in (*keys, *texts))
        labels = (*(text for each in cells if len(each) == 1 for text in each), grid.sheet)
        for column, series in _once(times, group, sheet.lines[rows], moments.zone, remarks).items():
            heading = sheet.names[column]
            header, (name, stated) = heading, split_header(heading)
            if key:
                header = name = key if len(values) == 1 else f"{key}.{name}"
            unit_of_all = read[column][1] or stated or titled
            unit_here = unit if len(values) == 1 and unit else unit_of_all or unit
            found.append(
                Column(header, name, unit_here or None, series, heading, labels, len(groups) == 1)
            )
    untimed = [row for row, moment in enumerate(moments.rows) if not moment]
    if lost := sum(np.isfinite(numbers[untimed]).sum() for numbers, _ in read.values()):
        remarks.warn(
            "readings without a time",
            tr("{lost} readings have no usable time; left out", lost=lost),
        )
    return found


def _unit_in_titles(sheet: Sheet, values: list[int], remarks: Remarks) -> str | None:
    """As in `Unit: m3/h`. It serves if just one column states none."""
    bare = [column for column in values if not split_header(sheet.names[column]).unit]
    for title in sheet.titles if bare else ():
        word, _, unit = re.sub(r"[\s:=]+", " ", title).partition(" ")
        if words.UNIT.are_all_of(word) and is_unit(unit := unit.strip("()[] ")):
            if len(bare) == 1:
                remarks.note("units", tr("by the title {title!r}", title=title))
                return unit
            remarks.warn(
                "units",
                tr(
                    "the title {title!r} is not used, as several columns state no unit", title=title
                ),
            )
    return None


def _named_columns(sheet: Sheet, names: str) -> list[int]:
    known = {plain(name): column for column, name in enumerate(sheet.names)}
    for name in names.split(","):
        if plain(name) not in known:
            raise InputError(
                tr(
                    "--meter: there is no column {name!r}{hint}",
                    name=name,
                    hint=suggest(name, sheet.names),
                )
            )
    return [known[plain(name)] for name in names.split(",")]


def _holds_units(sheet: Sheet, column: int) -> bool:
    """One letter alone, such as L or M, could as well be a code."""
    return sheet.holds(column, is_unit, 0.3) and any(
        len(c) > 1 and is_unit(c) for c in sheet.samples[column]
    )


def _why_unused(cells: Sequence[str]) -> str:
    texts = [text for text, _ in Counter(cells).most_common() if text]
    if len(texts) < 2 and all(cells) == bool(texts):
        return tr("every row has {names}", names=listed(texts)) if texts else tr("it is empty")
    return tr(
        "it holds {names}. If that names meters, give --meter; if it tells good rows, --valid",
        names=listed(texts, 4),
    )


def _groups(
    sheet: Sheet, keys: list[int], units: list[int], moments: Moments
) -> dict[tuple[str, str], list[int]]:
    """The rows of each meter and unit; a file with a column for each meter is one group."""
    timed = [row for row, moment in enumerate(moments.rows) if moment]
    if not keys and not units:
        return {("", ""): timed}
    groups: dict[tuple[str, str], list[int]] = {}
    for row in timed:
        # Our own export guards names that look like formulas with an apostrophe.
        key = ".".join(sheet.cells[column][row].removeprefix("'") for column in keys)
        groups.setdefault((key, sheet.cells[units[0]][row] if units else ""), []).append(row)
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
    if len(conflicts) > max(len(order) / 4, 4):
        row, kept = min(conflicts.items())
        raise InputError(
            tr(
                "{count} rows repeat a time with other values, as line {line} does that of line "
                "{other_line} ({time}). If a column names their meters, give --meter; if one has the "
                "hour, head it 'hour' with --columns",
                count=len(conflicts),
                line=lines[row],
                other_line=lines[kept],
                time=readable(int(times[row]), zone),
            )
        )
    for row, kept in sorted(conflicts.items()):
        remarks.warn(
            "repeated times",
            tr(
                "line {line} repeats the time of line {other_line} ({time}) with other values; line "
                "{other_line} is kept",
                line=lines[row],
                other_line=lines[kept],
                time=readable(int(times[row]), zone),
            ),
        )
    return found
