"""What each column beside a time is for. Every column is used or reported."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from collector.files import words
from collector.files.meters import find_keys
from collector.files.moments import Moments
from collector.files.sheet import Sheet
from collector.files.validity import find_codes
from collector.files.values import holds_numbers
from telemetry.errors import InputError, suggest
from telemetry.language import tr
from telemetry.tables.headers import plain, split_header
from telemetry.tables.options import ReadOptions, Remarks, listed
from telemetry.units import is_unit


class Roles(NamedTuple):
    values: list[int]
    keys: list[int]
    """Those that name the row's meter."""
    units: list[int]
    codes: list[int]
    """Those that say which readings are good."""
    texts: list[int]
    titled_unit: str | None


def find_roles(
    sheet: Sheet, own: list[int], moments: Moments, options: ReadOptions, remarks: Remarks
) -> Roles:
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
    return Roles(values, keys, units, codes, texts, _unit_in_titles(sheet, values, remarks))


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
