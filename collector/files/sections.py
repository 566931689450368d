"""A file may hold several tables below each other, each with its own header and titles."""

import re

from collector.files import words
from collector.files.sheet import is_dated
from telemetry.tables.grid import Grid
from telemetry.tables.headers import split_header
from telemetry.tables.numbers import is_number
from telemetry.units import is_unit


def sections(grid: Grid) -> list[Grid]:
    """The tables, named as sheets are. Those that merely repeat the header stay one."""
    if not (starts := _headers(grid.rows))[1:]:
        return [grid]
    tops = []
    for start in starts:
        top = start
        while top and is_title(grid.rows[top - 1]):
            top -= 1
        tops.append(top)
    titles = [
        [" ".join(r).strip() for r in grid.rows[a:b]] for a, b in zip(tops, starts, strict=True)
    ]
    names = _names(titles)
    if len(set(names)) == 1 == len({tuple(grid.rows[start]) for start in starts}):
        return [grid]
    found: dict[tuple[str, ...], Grid] = {}
    for name, top, start, end in zip(names, tops, starts, [*tops[1:], len(grid.rows)], strict=True):
        key = (name, *grid.rows[start])
        first = start + 1 if key in found else top
        is_taken = any(name == other[0] for other in found)
        sheet = name if name and not is_taken else f"{name} part {len(found) + 1}".strip()
        own = found.setdefault(key, Grid([], [], grid.delimiter, f"{grid.sheet} {sheet}".strip()))
        own.rows.extend(grid.rows[first:end])
        own.lines.extend(grid.lines[first:end])
    return list(found.values())


def _headers(rows: list[list[str]]) -> list[int]:
    """The rows of names that start as the first table's does, or that name columns as it does."""
    first = next((i for i, row in enumerate(rows[:200]) if not is_title(row)), 0)
    names = [
        i for i in range(max(first - 2, 0), first) if rows[i][0] and sum(map(bool, rows[i])) > 1
    ]
    for at in reversed(names):
        again = [
            i
            for i in range(first, len(rows) - 1)
            if rows[i][0] == rows[at][0] or is_a_header(rows[i], rows[at])
        ]
        if again := [i for i in again if is_title(rows[i])]:
            return [at, *again]
    return []


def is_a_header(row: list[str], first: list[str]) -> bool:
    """It has no number, and beside its time a name of the `first` header, or one with a unit."""
    if not row[0][:1].isalpha() or any(cell[:1].isdigit() for cell in row):
        return False
    return any(
        cell and not is_unit(cell) and (cell in first[1:] or split_header(cell).unit)
        for cell in row[1:]
    )


def is_title(row: list[str]) -> bool:
    if is_dated(row[0]) or is_number(row[0]):
        return False
    return not (any(map(is_dated, row[1:3])) and any(map(is_number, row[1:])))


def _names(titles: list[list[str]]) -> list[str]:
    """Each table's meter, where the titles differ in more than a page's number or a date."""
    shared = set.intersection(*(set(own) for own in titles))
    own = [[title for title in each if title not in shared] for each in titles]
    meters = [next(filter(None, map(_meter_in, each)), "") for each in own]
    if all(meters):
        return meters
    wordings = {re.sub(r"\d+", "", " ".join(each)) for each in own}
    return [each[-1] for each in own] if all(own) and len(wordings) > 1 else [""] * len(titles)


def _meter_in(title: str) -> str | None:
    label, _, name = title.partition(":" if ":" in title else " ")
    return name.strip() if words.METER.are_all_of(label) else None
