"""From the text of each row's time to that time, in the zone that the file means."""

import re
from datetime import UTC, datetime, tzinfo
from functools import cache
from typing import NamedTuple

from collector.files.sheet import Sheet
from collector.files.stamps import parse_stamps
from collector.files.time_columns import TimeColumns
from collector.files.zones import named_in, zone_of
from telemetry.errors import InputError
from telemetry.tables.options import ReadOptions, Remarks, listed

_ZONE_TITLE = re.compile(
    r"time ?zone|times|zona hor|huso|fuso|fuseau|zeitzone|tijdzone", re.IGNORECASE
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Moments(NamedTuple):
    rows: list[datetime | None]
    """None where a row has no usable time."""
    zone: tzinfo
    """Of those that are naive."""


def read_moments(
    sheet: Sheet, times: TimeColumns, own: tzinfo | None, options: ReadOptions, remarks: Remarks
) -> Moments:
    """`own` is the site's zone."""
    names, stamps = [sheet.names[column] for column in times.columns], times.stamps

    @cache
    def named(name: str, year: int) -> tzinfo | None:
        is_offset = name.upper().startswith(("UTC", "GMT"))
        return None if options.file_timezone and not is_offset else zone_of(name, own, year)

    moments, order = parse_stamps(stamps, " ".join(names), options.date_order, named)
    unreadable = []
    for row, moment in enumerate(moments):
        if moment is None or not 1980 <= moment.year < 2200:
            moments[row] = None
            unreadable += [row] * bool(stamps[row])
    known = [moment for moment in moments if moment]
    if len(unreadable) > len(known) or not known:
        raise InputError(
            f"most times cannot be read, such as {stamps[unreadable[0] if unreadable else 0][:40]!r};"
            " give --date-order or --time-format"
        )
    for row in unreadable:
        text = f"line {sheet.lines[row]}: {stamps[row][:40]!r} is not a usable time; left out"
        remarks.warn("unreadable times", text)
    stated = options.file_timezone or _stated_zone(names, sheet.titles, remarks)
    zone = zone_of(stated, own, known[0].year) if stated else own or UTC
    is_local = any(moment.tzinfo is None for moment in known)
    if own is None and any((m.utcoffset() if m.tzinfo else zone.utcoffset(m)) for m in known):
        raise InputError("nights are local, so give --timezone, such as --timezone Europe/Rome")
    where = f"in {stated or zone}" if is_local else "with their own zone"
    remarks.note("times", f"{listed(names)}, {_ORDERS[order]}, {where}")
    return Moments(moments, zone)


def _stated_zone(names: list[str], titles: list[str], remarks: Remarks) -> str | None:
    if stated := next(filter(None, map(named_in, names)), None):
        return stated
    for title in titles:
        if stated := named_in(title):
            if _ZONE_TITLE.search(title) and not re.search(r"\(\s*(UTC|GMT)[^)]*\)\s*\w", title):
                return stated
            text = f"the title {title[:60]!r} names {stated}. If the times are in it, give --file-timezone"
            remarks.warn("time zones", text)
    return None
