"""A file may hold several tables below each other, each with its own header and titles."""

import re

from collector.files import words
from collector.files.sheet import is_dated
from collector.files.zones import named_in
from telemetry.tables.grid import Grid
from telemetry.tables.headers import split_header
from telemetry.tables.numbers import is_number
from telemetry.units import is_unit

# In these titles the numbers count pages or time. In any other they may tell meters apart.
_COUNTING = re.compile(
    r"(?i)\b(p[aá]g(e|ina)?|seite|sheet|hoja|folha|blad|parte?|week|semana|day|d[ií]a|month|m[eê]s)\b"
    r"|\d[-/.:]\d+[-/.:]\d|\d:\d\d|^\W*\d+( ?(/|of|de) ?\d+)?\W*$|(?<![-\w])(19|20)\d\d\b"
)


def sections(grid: Grid) -> list[Grid]:
    """The tables, named as sheets are. Those that repeat the header, with the same units and zone, stay one."""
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
    names = _names([[t.replace(named_in(t) or "", "") for t in own] for own in titles])
    keys = [
        (
            name,
            *filter(None, map(named_in, own)),
            *grid.rows[start],
            *_units_under(grid.rows, start),
        )
        for name, own, start in zip(names, titles, starts, strict=True)
    ]
    if len(set(keys)) == 1:
        return [grid]
    found: dict[tuple[str, ...], Grid] = {}
    for key, top, start, end in zip(keys, tops, starts, [*tops[1:], len(grid.rows)], strict=True):
        name = key[0]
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
    names = [i for i in range(max(first - 2, 0), first) if _may_be_names(rows[i])]
    for at in reversed(names):
        left = margin(rows[at])
        again = [
            i
            for i in range(first, len(rows) - 1)
            if rows[i][left : left + 1] == [rows[at][left]] or is_a_header(rows[i], rows[at])
        ]
        if again := [i for i in again if is_title(rows[i])]:
            return [at, *again]
    return []


def _may_be_names(row: list[str]) -> bool:
    """InfluxDB's annotated CSV has its own way with the headers that it repeats."""
    return sum(map(bool, row)) > 1 and bool(row[0] or not (_are_units(row) or "_time" in row))


def _are_units(row: list[str]) -> bool:
    return is_title(row) and any(is_unit(cell.strip("()[]")) for cell in row[1:] if cell)


def _units_under(rows: list[list[str]], header: int) -> list[str]:
    return [cell for row in rows[header + 1 : header + 2] if _are_units(row) for cell in row]


def margin(row: list[str]) -> int:
    """How many empty cells it starts with."""
    return next((at for at, cell in enumerate(row) if cell), 0)


def is_a_header(row: list[str], first: list[str]) -> bool:
    """It has no number, and beside its time a name of the `first` header, or one with a unit."""
    row = row if first[0] else row[margin(row) :]
    if not row[0][:1].isalpha() or any(cell[:1].isdigit() for cell in row):
        return False
    return any(
        cell and not is_unit(cell) and (cell in first[1:] or split_header(cell).unit)
        for cell in row[1:]
    )


def is_title(row: list[str]) -> bool:
    if is_dated(row[0]) or is_number(row[0]):
        return False
    left = margin(row)
    return not (any(map(is_dated, row[max(left, 1) : left + 3])) and any(map(is_number, row[1:])))


def _names(titles: list[list[str]]) -> list[str]:
    """Each table's meter, where the titles differ in more than a page's number or a date."""
    shared = set.intersection(*(set(own) for own in titles))
    own = [[title for title in each if title not in shared] for each in titles]
    meters = [next(filter(None, map(_meter_in, each)), "") for each in own]
    if all(meters):
        return meters
    wordings = {
        " ".join(re.sub(r"\d+", "", title) if _COUNTING.search(title) else title for title in each)
        for each in own
    }
    return [each[-1] for each in own] if all(own) and len(wordings) > 1 else [""] * len(titles)


def _meter_in(title: str) -> str | None:
    label, _, name = title.partition(":" if ":" in title else " ")
    return name.strip() if words.METER.are_all_of(label) else None
