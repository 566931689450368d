"""Which columns tell the time, and the text of each row's time."""

import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

from collector.files import periods, words
from collector.files.sheet import Sheet, is_dated, is_time_of_day, no_dates
from collector.files.stamps import counted_time, is_month
from collector.files.zones import ZONE, named_in
from telemetry.errors import InputError
from telemetry.language import tr
from telemetry.tables.headers import split_header
from telemetry.tables.numbers import is_number
from telemetry.tables.options import Remarks

_HALF_OR_ZONE = re.compile(rf"(?i:[ap]\.?m\.?)|{ZONE}|Z|[-+]\d\d:\d\d")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")
_HAS_CLOCK = re.compile(r"\d[:h]\d\d|[时時시]")
_DOTTED = re.compile(r"([01]?\d|2[0-4])[.,](00|05|[1-5][05])")


class TimeColumns(NamedTuple):
    """The columns that together give a time. The first has the date, or its year."""

    columns: list[int]
    stamps: Sequence[str]
    elapsed: Mapping[int, timedelta] = {}
    """By row, the time since its stamp's midnight, on days of 23 or 25 numbered hours."""


def find_times(sheet: Sheet, picked: Sequence[int], remarks: Remarks) -> list[TimeColumns]:
    """One for each time that a row has, from left to right. `picked` dates win over the others."""
    dated = [c for c in range(len(sheet.names)) if sheet.holds(c, is_dated)]
    if not dated and (parts := _from_parts(sheet, remarks)):
        return [parts]
    counted = [c for c in range(len(sheet.names)) if _is_counted(sheet, c, bool(dated))]
    dated = sorted({*dated, *counted})
    if not dated:
        raise no_dates(sheet.cells[0][len(sheet.lines) // 2])
    found = [
        _with_clock(sheet, date, range(date + 1 if n else 0, end), remarks)
        for n, (date, end) in enumerate(zip(dated, [*dated[1:], len(sheet.names)], strict=True))
    ]
    varying = [each for each in found if len(set(each.stamps) - {""}) > 1] or found
    kept = [each for each in found if each.columns[0] in picked] or varying
    for each in found:
        for column in each.columns if each not in kept else ():
            remarks.leave(sheet.names[column], tr("another column has the readings' times"))
    return kept


def _is_counted(sheet: Sheet, column: int, has_dates: bool) -> bool:
    """A meter's total can look like a time, so such a number needs its header or its place too."""
    name = sheet.names[column]
    is_named = words.TIME.are_in(name) and not split_header(name).unit
    is_placed = (
        not has_dates
        and not words.METER.are_all_of(name)
        and (
            column == 0
            or sheet.holds(
                column, lambda cell: len(cell) in (8, 10, 12, 13, 14, 16, 19) and cell.isdecimal()
            )
        )
    )
    return (is_named or (is_placed and not split_header(name).unit)) and sheet.holds(
        column, counted_time
    )


def _from_parts(sheet: Sheet, remarks: Remarks) -> TimeColumns | None:
    found = {
        part: column
        for column, name in reversed(list(enumerate(sheet.names)))
        for part, names in words.PARTS.items()
        if names.are_all_of(name)
        and sheet.holds(column, lambda cell: cell.isdecimal() or is_month(cell))
    }
    if not found.keys() >= {"year", "month", "day"}:
        return None
    date = [found["year"], found["month"], found["day"]]
    days = [
        f"{'20' * (len(year) == 2)}{year}-{month}-{day}"
        for year, month, day in zip(*(sheet.cells[column] for column in date), strict=True)
    ]
    others = [column for column in range(len(sheet.names)) if column not in date]
    return _joined(sheet, date, days, others, remarks)


def _with_clock(sheet: Sheet, date: int, near: Sequence[int], remarks: Remarks) -> TimeColumns:
    days = periods.starts(sheet.cells[date], sheet.samples[date])
    if days is not sheet.cells[date]:
        remarks.note("periods", tr("each reading holds from the start of its period"))
    return _joined(sheet, [date], days, [column for column in near if column != date], remarks)


def _joined(
    sheet: Sheet, date: list[int], days: Sequence[str], near: list[int], remarks: Remarks
) -> TimeColumns:
    """The dates with the time of day, AM or PM, and the zone, where these have columns of their own."""
    suffixes = [c for c in near if sheet.holds(c, _HALF_OR_ZONE.fullmatch)]
    clock: TimeColumns | None = None
    if not sheet.holds(date[0], _has_clock, 0.3):
        clock = _clock(sheet, [c for c in near if c not in suffixes], days, remarks)
    if clock:
        own = {day: _as_a_day(day) for day in set(days)}
        # A date may stand only in the first row of its day.
        days = list(accumulate([own[day] for day in days], _or_above))
        days = [
            f"{day} {time}" if time else "" if not cell else day
            for day, time, cell in zip(days, clock[1], sheet.cells[date[0]], strict=True)
        ]
    for column in suffixes:
        days = [
            f"{day} {suffix}".strip() for day, suffix in zip(days, sheet.cells[column], strict=True)
        ]
    return TimeColumns(
        [*date, *(clock[0] if clock else ()), *suffixes], days, clock.elapsed if clock else {}
    )


def _or_above(above: str, cell: str) -> str:
    return cell or above


def _has_clock(cell: str) -> bool:
    if moment := counted_time(cell):
        return bool(moment.tzinfo or moment.hour or moment.minute)
    return bool(_HAS_CLOCK.search(_MIDNIGHT.sub("", cell)))


def _as_a_day(cell: str) -> str:
    moment = counted_time(cell)
    return moment.date().isoformat() if moment else _MIDNIGHT.sub("", cell)


def _clock(
    sheet: Sheet, near: list[int], days: Sequence[str], remarks: Remarks
) -> TimeColumns | None:
    if clocks := [column for column in near if sheet.holds(column, is_time_of_day)]:
        column = clocks[0]
        cells = periods.starts(sheet.cells[column], sheet.samples[column])
        if cells is not sheet.cells[column]:
            remarks.note("periods", tr("each reading holds from the start of its period"))
        return TimeColumns([column], cells)
    if len(set(days)) == len(days):
        return None
    for column in near:
        name = sheet.names[column]
        if split_header(name).unit or words.METER.are_all_of(name) or named_in(name) == name:
            continue
        is_named = words.PARTS["hour"].are_in(name) or words.TIME.are_in(name)
        if is_named and sheet.holds(column, _DOTTED.fullmatch, 0.9):
            return TimeColumns([column], [re.sub("[.,]", ":", c) for c in sheet.cells[column]])
        if sheet.holds(column, lambda cell: cell.isdecimal() and len(cell) < 7, 0.9):
            if numbered := periods.numbered(sheet.cells[column], list(accumulate(days, _or_above))):
                remarks.note(
                    "periods", tr("{name!r} numbers those of each day, from 00:00", name=name)
                )
                return TimeColumns([column], *numbered)
            if clock := _from_numbers(sheet, column, is_named, remarks):
                return clock
            if words.PERIOD.are_all_of(name):
                raise InputError(
                    tr(
                        "{name!r} numbers the periods of a day, but no day has 24, 48, 96, 144 or 288 of "
                        "them, so their length is unknown. If it names meters, head it 'meter' with --columns",
                        name=name,
                    )
                )
    return None


def _from_numbers(
    sheet: Sheet, column: int, is_named: bool, remarks: Remarks
) -> TimeColumns | None:
    """Hours, perhaps with columns of minutes and seconds after them; or numbers such as 0315."""
    cells = sheet.cells[column]
    numbers = {cell: int(cell) for cell in set(cells) if cell.isdecimal() and len(cell) < 7}
    values = set(numbers.values())
    if max(values) > 24:
        digits = 4 if max(values) <= 2400 else 6
        texts = {cell: ":".join(re.findall("..", f"{n:0{digits}}")) for cell, n in numbers.items()}
        is_clock = max(values) >= 100 and all(
            is_time_of_day(t) and t[3] < "6" for t in texts.values()
        )
        is_clock = is_clock and (
            is_named or (len(values) >= 24 and all(n % 5 == 0 for n in values))
        )
        return (
            TimeColumns([column], [texts.get(cell, cell) for cell in cells]) if is_clock else None
        )
    steps = [(numbers.get(b, 0) - numbers.get(a, 0)) % 24 for a, b in pairwise(cells)]
    counts_on = sum(step <= 1 for step in steps) > 0.9 * len(steps) and len(values) >= 6
    if not (is_named or (counts_on and (0 in values or len(values) >= 20))):
        return None
    used = [column]
    for part in ("minute", "second"):
        after = used[-1] + 1
        if after < len(sheet.names) and _is_sixtieths(sheet, after, words.PARTS[part]):
            used.append(after)
    shift = len(used) == 1 and 24 in values and 0 not in values
    if shift:
        remarks.note("periods", tr("hour 1 is the one from 00:00, and hour 24 the one from 23:00"))
    return TimeColumns(
        used,
        [
            f"{numbers[hour] - shift}:" + ":".join(part.zfill(2) for part in rest or ["0"])
            if hour in numbers
            else hour
            for hour, *rest in zip(*(sheet.cells[c] for c in used), strict=True)
        ],
    )


def _is_sixtieths(sheet: Sheet, column: int, names: words.Words) -> bool:
    if not sheet.holds(
        column, lambda cell: is_number(cell) and cell.isdecimal() and int(cell) < 60, 0.9
    ):
        return False
    values = {cell.zfill(2) for cell in sheet.samples[column]}
    is_a_pace = any(
        values == {f"{n:02}" for n in range(0, 60, step)} for step in (5, 10, 15, 20, 30)
    )
    return names.are_all_of(sheet.names[column]) or is_a_pace
