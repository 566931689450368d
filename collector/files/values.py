"""A table's columns of numbers, which may have their unit in each cell."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from collector.files.sheet import Sheet
from telemetry.language import tr
from telemetry.readings import Floats
from telemetry.tables.headers import is_other_unit, split_header
from telemetry.tables.numbers import find_decimal_mark, is_number, parse_numbers, split_amount
from telemetry.tables.options import ReadOptions, Remarks
from telemetry.units import find_unit, is_unit


def holds_numbers(sheet: Sheet, column: int) -> bool:
    """One that states a unit is taken to, so that each unreadable cell is reported."""
    return bool(
        split_header(sheet.names[column]).unit
        or sheet.holds(column, is_number, 0.2)
        or sheet.holds(column, _unit_in)
    )


def read_values(
    sheet: Sheet, columns: list[int], delimiter: str | None, options: ReadOptions, remarks: Remarks
) -> dict[int, tuple[Floats, str | None]]:
    """Each column's numbers, NaN where there is none, and the unit that its cells state."""
    bare = {column: _without_units(sheet, column) for column in columns}
    mark = options.decimal or find_decimal_mark((cells for cells, _, _ in bare.values()), delimiter)
    remarks.note("decimal mark", mark)
    found = {}
    for column, (cells, factors, unit) in bare.items():
        values, faults = parse_numbers(cells, mark)
        found[column] = values * factors, unit
        for row in faults:
            where = tr("line {line}, '{name}'", line=sheet.lines[row], name=sheet.names[column])
            remarks.warn(
                "unreadable numbers",
                tr("{where}: {cell!r} is not a number", where=where, cell=cells[row][:40]),
            )
    return found


def _unit_in(cell: str) -> str | None:
    amount = split_amount(cell)
    return amount[1] if amount and (is_unit(amount[1]) or is_other_unit(amount[1])) else None


def _without_units(sheet: Sheet, column: int) -> tuple[Sequence[str], Floats | float, str | None]:
    """The bare numbers, what takes each to the commonest unit, and that unit.

    Grafana writes 950 mbar beside 1.2 bar.
    """
    cells = sheet.cells[column]
    if not sheet.holds(column, _unit_in):
        return cells, 1.0, None
    ((usual, _),) = Counter(filter(None, map(_unit_in, sheet.samples[column]))).most_common(1)
    known = {}
    for cell in set(cells):
        number, unit = split_amount(cell) or (cell, usual)
        if unit == usual:
            known[cell] = number, 1.0
        elif (
            is_unit(unit)
            and is_unit(usual)
            and find_unit(unit).quantity == find_unit(usual).quantity
        ):
            known[cell] = number, find_unit(unit).factor / find_unit(usual).factor
        else:
            known[cell] = cell, 1.0
    return [known[cell][0] for cell in cells], np.array([known[cell][1] for cell in cells]), usual
