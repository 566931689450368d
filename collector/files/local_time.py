"""From a file's wall-clock times to UTC, through the clock changes."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise

import numpy as np

from telemetry.clock import to_ms
from telemetry.language import tr
from telemetry.readings import Times
from telemetry.tables.options import Remarks

NO_TIME = -1


def to_utc(moments: Sequence[datetime], lines: Times, zone: tzinfo, remarks: Remarks) -> Times:
    """These times in ms since 1970, with `NO_TIME` for those that the clocks skipped.

    The hour that comes twice in autumn is told apart by the order of the rows.
    """
    times = np.empty(len(moments), np.int64)
    repeated: dict[date, list[int]] = {}
    for index, moment in enumerate(moments):
        if moment.tzinfo:
            times[index] = to_ms(moment)
            continue
        times[index] = first = to_ms(moment.replace(tzinfo=zone))
        if _clocks_change(moment.date(), zone):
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


def _second_pass(rows: list[int], moments: Sequence[datetime]) -> list[int]:
    steps = list(enumerate(pairwise(moments[index] for index in rows), 1))
    back = [n for n, (before, after) in steps if after < before]
    if back:
        return rows[back[0] :]
    # Hourly rows, or rows that were sorted by their wall-clock time.
    return [rows[n] for n, (before, after) in steps if after == before]


@lru_cache(maxsize=4096)
def _clocks_change(day: date, zone: tzinfo) -> bool:
    noon = datetime.combine(day, time(12), zone)
    return (noon - timedelta(days=1)).utcoffset() != (noon + timedelta(days=1)).utcoffset()
