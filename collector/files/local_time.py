"""From a file's wall-clock times to UTC, through the clock changes."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise

import numpy as np

from telemetry.clock import DAY, to_ms
from telemetry.language import tr
from telemetry.readings import Flags, Times
from telemetry.tables.options import Remarks

NO_TIME = -1

_EPOCHS = (datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC))  # noqa: DTZ001 - one for wall clocks


def wall_clocks(moments: Sequence[datetime | None]) -> tuple[list[float], list[bool]]:
    """Each in ms as if its clock showed UTC, or `NO_TIME`; and whether it has a zone, and so truly is in UTC."""
    has_zone = [bool(moment and moment.tzinfo) for moment in moments]
    seconds = [
        (m - _EPOCHS[own]).total_seconds() if m else NO_TIME / 1000
        for m, own in zip(moments, has_zone, strict=True)
    ]
    return (np.array(seconds) * 1000).round().tolist(), has_zone


def to_utc(walls: Times, is_utc: Flags, lines: Times, zone: tzinfo, remarks: Remarks) -> Times:
    """These times in ms since 1970, with `NO_TIME` for those that the clocks skipped.

    The hour that comes twice in autumn is told apart by the order of the rows.
    """
    if is_utc.all():
        return walls
    days, day_of = np.unique(walls // DAY, return_inverse=True)
    offsets = (
        np.array([_steady_offset_ms(day, zone) for day in days.tolist()], float)[day_of] * ~is_utc
    )
    times: Times = walls - np.nan_to_num(offsets).astype(np.int64)
    near_a_change = np.flatnonzero(np.isnan(offsets) & ~is_utc).tolist()
    moments = {
        index: _EPOCHS[0] + timedelta(milliseconds=int(walls[index])) for index in near_a_change
    }
    repeated: dict[date, list[int]] = {}
    for index, moment in moments.items():
        times[index] = first = to_ms(moment.replace(tzinfo=zone))
        second = to_ms(moment.replace(tzinfo=zone, fold=1))
        if second > first:
            repeated.setdefault(moment.date(), []).append(index)
        elif second < first:
            times[index] = NO_TIME
            remarks.warn(
                "skipped times",
                tr(
                    "line {line}: {moment:%Y-%m-%d %H:%M} does not exist in {zone}, where the clocks went"
                    " forward; left out. Is the file in another time zone?",
                    line=lines[index],
                    moment=moment,
                    zone=zone,
                ),
            )
    steps = np.diff(times)
    rising = float(np.mean(steps[steps != 0] > 0)) if repeated and steps.any() else 1.0
    for rows in repeated.values():
        if 0.25 < rising < 0.75:
            remarks.warn(
                "repeated hours",
                tr(
                    "line {line}: the rows are unsorted, so in the hour that the clocks repeat, the first"
                    " of two equal times is taken as the earlier",
                    line=lines[rows[0]],
                ),
            )
            later = [
                i for n, i in enumerate(rows) if any(moments[i] == moments[j] for j in rows[:n])
            ]
        else:
            later = _second_pass(rows if rising > 0.5 else rows[::-1], moments)
        for index in later:
            times[index] = to_ms(moments[index].replace(tzinfo=zone, fold=1))
    return times


def _second_pass(rows: list[int], moments: Mapping[int, datetime]) -> list[int]:
    steps = list(enumerate(pairwise(moments[index] for index in rows), 1))
    back = [n for n, (before, after) in steps if after < before]
    if back:
        return rows[back[0] :]
    # Hourly rows, or rows that were sorted by their wall-clock time.
    return [rows[n] for n, (before, after) in steps if after == before]


@lru_cache(maxsize=4096)
def _steady_offset_ms(day: int, zone: tzinfo) -> float | None:
    """None if the clocks change around this day, which is counted from 1970."""
    noon = _EPOCHS[0].replace(tzinfo=zone) + timedelta(days=day, hours=12)
    before, after = ((noon + timedelta(days=days)).utcoffset() for days in (-1, 1))
    return 1000 * before.total_seconds() if before is not None and before == after else None
