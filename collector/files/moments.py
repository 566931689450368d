"""From the text of each row's time to that time, in the zone that the file means."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from functools import cache
from typing import NamedTuple

from collector.files.sheet import Sheet
from collector.files.stamps import parse_stamps
from collector.files.time_columns import TimeColumns
from collector.files.zones import in_english, named_in, zone_of, zone_of_column
from telemetry.errors import InputError
from telemetry.language import marked, tr
from telemetry.tables.long_text import NotInPiecesError
from telemetry.tables.options import DateOrder, ReadOptions, Remarks, listed

_ZONE_TITLE = re.compile(
    r"time ?zone|times|(utc|gmt) offset|zona hor|huso|fuso|fuseau|zeitzone|tijdzone", re.IGNORECASE
)
_BRACKET = re.compile(r"[(\[]([^)\]]+)[)\]]")
_NO_ZONE = re.compile(
    r"(?i)lo[ck]a+l|ortszeit|[dhmyaj]{2}\W|\W[dhmyaj]{2}|^\w{1,2}$|\d|start|end|iso"
)
_ORDERS = {"dmy": marked("day first"), "mdy": marked("month first"), "ymd": marked("year first")}


class Moments(NamedTuple):
    rows: list[datetime | None]
    """None where a row has no usable time."""
    zone: tzinfo
    """Of those that are naive."""
    order: DateOrder


def read_moments(
    sheet: Sheet, times: TimeColumns, own: tzinfo | None, options: ReadOptions, remarks: Remarks
) -> Moments:
    """`own` is the site's zone."""
    names = [sheet.names[column] for column in times.columns]
    moments, order = parse_stamps(
        times.stamps, " ".join(names), options.date_order, _zones(own, options)
    )
    unreadable = _drop_unusable(sheet, times, moments, remarks)
    known = [moment for moment in moments if moment]
    if len(unreadable) > len(known) or not known:
        raise InputError(
            tr(
                "most times cannot be read, such as {cell!r}; give --date-order or --time-format",
                cell=times.stamps[unreadable[0] if unreadable else 0][:40],
            )
        )
    stated = options.file_timezone or _stated_zone(names, sheet.titles, remarks)
    find = zone_of if options.file_timezone else zone_of_column
    zone = find(stated, own, known[0].year) if stated else own or UTC
    is_local = any(moment.tzinfo is None for moment in known)
    if is_local and zone is own and not options.file_timezone:
        _doubt_the_zone(stated, names[0], known, zone, remarks)
    _add_elapsed(times, moments, zone)
    if own is None and any((m.utcoffset() if m.tzinfo else zone.utcoffset(m)) for m in known):
        raise InputError(tr("nights are local, so give --timezone, such as --timezone Europe/Rome"))
    where = (
        tr("in {value}", value=zone if zone is own else stated or zone)
        if is_local
        else tr("with their own zone")
    )
    remarks.date_order = order
    remarks.note("times", f"{listed(names)}, {tr(_ORDERS[order])}, {where}")
    return Moments(moments, zone, order)


def more_moments(
    sheet: Sheet,
    times: TimeColumns,
    sample: Moments,
    own: tzinfo | None,
    options: ReadOptions,
    remarks: Remarks,
    known: dict[str, datetime | None],
) -> Moments:
    """Those of a piece of a long table, read as its sample's were. `known` gathers the stamps that have been read."""
    new = list(set(times.stamps).difference(known))
    known.update(
        zip(new, parse_stamps(new, "", sample.order, _zones(own, options))[0], strict=True)
    )
    moments = list(map(known.__getitem__, times.stamps))
    # Dates in the other order, which the sample did not reach, would partly be misread.
    if (unreadable := _drop_unusable(sheet, times, moments, remarks)) and not options.date_order:
        other: DateOrder = "mdy" if sample.order == "dmy" else "dmy"
        if any(
            m and m.year >= 1980
            for m in parse_stamps(
                [times.stamps[row] for row in unreadable], "", other, _zones(own, options)
            )[0]
        ):
            raise NotInPiecesError(sheet.lines[unreadable[:50]].tolist())
    _add_elapsed(times, moments, sample.zone)
    return sample._replace(rows=moments)


def _zones(own: tzinfo | None, options: ReadOptions) -> Callable[[str, int], tzinfo | None]:
    @cache
    def named(name: str, year: int) -> tzinfo | None:
        is_offset = name.upper().startswith(("UTC", "GMT"))
        return None if options.file_timezone and not is_offset else zone_of(name, own, year)

    return named


def _drop_unusable(
    sheet: Sheet, times: TimeColumns, moments: list[datetime | None], remarks: Remarks
) -> list[int]:
    """Returns the rows whose time is written, but is of no use."""
    unreadable = []
    for row, moment in enumerate(moments):
        if moment is None or not 1980 <= moment.year < 2200:
            moments[row] = None
            if cell := times.stamps[row][:40]:
                unreadable.append(row)
                text = tr(
                    "line {line}: {cell!r} is not a usable time; left out",
                    line=sheet.lines[row],
                    cell=cell,
                )
                remarks.warn("unreadable times", text)
    return unreadable


def _add_elapsed(times: TimeColumns, moments: list[datetime | None], zone: tzinfo) -> None:
    for row, since_midnight in times.elapsed.items():
        if midnight := moments[row]:
            moments[row] = midnight.replace(tzinfo=zone).astimezone(UTC) + since_midnight


def _doubt_the_zone(
    stated: str | None, header: str, moments: list[datetime], zone: tzinfo, remarks: Remarks
) -> None:
    """Warn if the times are taken as the site's, though their header may mean something else."""
    if stated:
        some = moments[:: len(moments) // 50 + 1] + moments[-1:]
        is_doubtful = "/" not in stated and any(zone.tzname(m) != in_english(stated) for m in some)
    else:
        stated = next(
            (text for text in _BRACKET.findall(header) if not _NO_ZONE.search(text)), None
        )
        is_doubtful = bool(stated)
    if is_doubtful:
        text = tr(
            "{stated!r} is taken as the local time of {zone}, with its summer time",
            stated=stated,
            zone=zone,
        )
        remarks.warn(
            "time zones", tr("{text}. If it is not, give --file-timezone, such as UTC+1", text=text)
        )


def _stated_zone(names: list[str], titles: list[str], remarks: Remarks) -> str | None:
    if stated := next(filter(None, map(named_in, names)), None):
        return stated
    for title in titles:
        if stated := named_in(title):
            if _ZONE_TITLE.search(title) and not re.search(r"\(\s*(UTC|GMT)[^)]*\)\s*\w", title):
                return stated
            text = tr(
                "the title {title!r} names {stated}. If the times are in it, give --file-timezone",
                title=title[:60],
                stated=stated,
            )
            remarks.warn("time zones", text)
    return None
