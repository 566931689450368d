"""Reads one table into named columns of timed numbers."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import NamedTuple

from collector.files import words
from collector.files.column import Column
from collector.files.gatherer import Gatherer
from collector.files.moments import Moments, read_moments
from collector.files.reshape import reshaped
from collector.files.roles import find_roles
from collector.files.sheet import Sheet, find_sheet
from collector.files.time_columns import TimeColumns, find_times
from collector.files.values import NumberReader, holds_numbers
from collector.files.zones import named_in
from telemetry.errors import InputError
from telemetry.language import tr
from telemetry.tables.grid import Grid
from telemetry.tables.headers import plain
from telemetry.tables.options import ReadOptions, Remarks


class Block(NamedTuple):
    """A time, and the columns that go with it."""

    times: TimeColumns
    moments: Moments
    gatherer: Gatherer


def read_table(
    grid: Grid, zone: tzinfo | None, options: ReadOptions, remarks: Remarks
) -> list[Column]:
    sheet = find_sheet(reshaped(grid, options, remarks), options, remarks)
    columns: list[Column] = []
    for _, moments, gatherer in planned(sheet, grid.delimiter, zone, options, remarks):
        gatherer.take(sheet, moments)
        columns += gatherer.columns(sheet.names, moments.zone, grid.sheet)
    return columns


def planned(
    sheet: Sheet, delimiter: str | None, zone: tzinfo | None, options: ReadOptions, remarks: Remarks
) -> Iterator[Block]:
    picks = {plain(name) for name in (options.pick or "").split(",")}
    times = find_times(sheet, [c for c, n in enumerate(sheet.names) if plain(n) in picks], remarks)
    taken = {column for each in times for column in each.columns}
    free = [
        c for c, name in enumerate(sheet.names) if c not in taken and name not in remarks.unused
    ]
    for each, own in _blocks(sheet, times, free, remarks):
        moments = read_moments(sheet, each, zone, options, remarks)
        roles = find_roles(sheet, own, moments, options, remarks)
        numbers = NumberReader(sheet, roles.values, delimiter, options)
        yield Block(each, moments, Gatherer(roles, numbers, options, remarks))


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
