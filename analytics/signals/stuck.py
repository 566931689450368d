"""Instruments that are stuck: they repeat one value, although they used to move."""

from collections.abc import Sequence

import numpy as np

from analytics.signals.verdict import Fault, Run
from telemetry.clock import DAY, MINUTE
from telemetry.readings import Series

_LEAST_RUN_MS = 30 * MINUTE
_LEAST_PAST_MS = DAY // 2
# A day holds no more runs of half an hour than this.
_RUNS_A_DAY = DAY // _LEAST_RUN_MS
_STEPS_TO_MOVE = 3.5


def stuck_runs(series: Series) -> list[Run]:
    """The runs in which an instrument looks stuck.

    It repeats a value for over twice as long as it ever did in the day before, and in that day at
    least half of its readings differed from the one before them. A counter with coarse
    steps repeats itself while the flow stays within one, so at those hours of the day before the
    readings must also have spanned several steps.
    """
    times, values = series
    runs = _repeats(series)
    stuck = []
    for number, run in enumerate(runs):
        day_start = int(times.searchsorted(times[run.first] - DAY))
        if times[run.first] - times[day_start] < _LEAST_PAST_MS:
            continue
        earlier = runs[max(number - _RUNS_A_DAY, 0) : number]
        durations_ms = [other.duration_ms(series) for other in earlier if other.last >= day_start]
        moving_share = np.mean(np.diff(values[day_start : run.first + 1]) != 0)
        if moving_share >= 0.5 and run.duration_ms(series) > 2 * max(durations_ms, default=0):
            if _should_have_moved(series, run, day_start):
                stuck.append(run)
    return stuck


def stuck_faults(series: Series, runs: Sequence[Run], least_ms: int) -> list[Fault]:
    """A fault for each of these runs that lasts `least_ms` or more."""
    times, values = series
    faults = []
    for run in runs:
        if run.duration_ms(series) >= least_ms:
            proved = int(times.searchsorted(times[run.first] + least_ms))
            faults.append(Fault(run, proved, "stuck", {"value": values[run.first]}))
    return faults


def _should_have_moved(series: Series, run: Run, day_start: int) -> bool:
    """Whether the readings of a day earlier spanned several of the instrument's smallest steps."""
    times, values = series
    steps = abs(np.diff(values[day_start : run.first + 1]))
    end = min(times.searchsorted(times[run.last] - DAY, "right"), run.first)
    then = values[day_start:end]
    return len(then) < 3 or bool(np.ptp(then) > _STEPS_TO_MOVE * steps[steps > 0].min())


def _repeats(series: Series) -> list[Run]:
    """Where three or more readings in a row, over half an hour, are the same and not zero."""
    times, values = series
    same = values[1:] == values[:-1]
    if not (same[1:] & same[:-1]).any():
        return []
    firsts = np.flatnonzero(np.append(True, ~same))
    lasts = np.append(firsts[1:], len(values)) - 1
    is_long = (lasts - firsts >= 2) & (times[lasts] - times[firsts] >= _LEAST_RUN_MS)
    kept = is_long & (values[firsts] != 0)
    return list(map(Run, firsts[kept].tolist(), lasts[kept].tolist()))
