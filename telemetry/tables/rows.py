"""The header and rows of a short list, under any titles and on any sheet."""

import re
from collections.abc import Callable
from pathlib import Path

from telemetry.errors import InputError
from telemetry.tables.grid import Grid, opened, read_grids, read_whole
from telemetry.tables.options import ReadOptions, Remarks

_TOTAL = re.compile(
    r"(grand |sub)?(total|totale|totaal|sum|suma|summe|average|mean):?", re.IGNORECASE
)


def find_rows(
    path: Path, is_header: Callable[[list[str]], bool], options: ReadOptions, remarks: Remarks
) -> Grid | None:
    """The header and the rows under it, all of one length. None if no row is that header."""
    with opened(path) as file:
        raw = read_whole(file)
    for grid in read_grids(raw, options, (), remarks):
        at = next((i for i, row in enumerate(grid.rows[:-1][:50]) if is_header(row)), None)
        if at is not None:
            width = len(grid.rows[at])
            for row, line in zip(grid.rows[at + 1 :], grid.lines[at + 1 :], strict=True):
                if _TOTAL.fullmatch(next(cell for cell in row if cell)):
                    raise InputError(f"line {line} is a total, which would count twice; remove it")
                if any(row[width:]):
                    raise InputError(f"line {line} has {len(row)} cells under {width} headers")
            # A rule of dashes is no row.
            kept = [
                i for i in range(at, len(grid.rows)) if re.search(r"[^\W_]", "".join(grid.rows[i]))
            ]
            rows = [(grid.rows[i] + [""] * width)[:width] for i in kept]
            return grid._replace(rows=rows, lines=[grid.lines[i] for i in kept])
    return None
