"""Readings that look like measurements and are not: stuck values, spikes, impossible flows."""

from typing import NamedTuple

import numpy as np

from telemetry.clock import DAY, HOUR, MINUTE
from telemetry.readings import Flags, Floats, Series

STUCK_MS = 6 * HOUR
STUCK_PRESSURE_MS = 18 * HOUR  # a valve can hold a pressure still for hours
# Just over one atmosphere below zero: no gauge pressure can be lower.
_VACUUM_M = -10.4
_LEAST_RUN_MS = 30 * MINUTE
_LEAST_CONTEXT_MS = 12 * HOUR
_IMPOSSIBLE_FACTOR, _IMPOSSIBLE_LPS = 20, 100


class Run(NamedTuple):
    """A stretch of readings, by its first and last position in a series, both included."""

    first: int
    last: int

    def duration_ms(self, series: Series) -> int:
        return int(series.times[self.last] - series.times[self.first])


def repeats(series: Series) -> list[Run]:
    """Where three or more readings in a row, over half an hour, are the same and not zero."""
    times, values = series
    same = values[1:] == values[:-1]
    if not (same[1:] & same[:-1]).any():
        return []
    firsts = np.flatnonzero(np.append(True, ~same))
    lasts = np.append(firsts[1:], len(values)) - 1
    long = (lasts - firsts >= 2) & (times[lasts] - times[firsts] >= _LEAST_RUN_MS)
    long &= values[firsts] != 0
    return list(map(Run, firsts[long].tolist(), lasts[long].tolist()))


def frozen(series: Series) -> list[Run]:
    """The runs where a meter looks stuck: it repeats a value, yet kept moving the day before."""
    times, values = series
    runs, found = repeats(series), []
    for number, run in enumerate(runs):
        start = int(times.searchsorted(times[run.first] - DAY))
        if times[run.first] - times[start] < _LEAST_CONTEXT_MS:
            continue
        before = [other for other in runs[max(number - 48, 0) : number] if other.last >= start]
        longest = max((other.duration_ms(series) for other in before), default=0)
        moving = np.mean(np.diff(values[start : run.first + 1]) != 0)
        if moving >= 0.5 and run.duration_ms(series) > 2 * longest:
            found.append(run)
    return found


def impossible(series: Series) -> list[Run]:
    """The runs of flow that jump above both 100 L/s and twenty times the day before's peak.

    That peak is the 95th percentile.
    """
    times, flow = series
    found: list[Run] = []
    jumps = (flow[1:] > _IMPOSSIBLE_LPS) & (flow[1:] > _IMPOSSIBLE_FACTOR * abs(flow[:-1]))
    for first in (np.flatnonzero(jumps) + 1).tolist():
        before = flow[times.searchsorted(times[first] - DAY) : first]
        peak = np.quantile(before, 0.95) if len(before) >= 12 else 0
        if peak > 0.1 and flow[first] > _IMPOSSIBLE_FACTOR * peak:
            back = np.append(flow[first:] < _IMPOSSIBLE_FACTOR * peak / 2, True)
            found.append(Run(first, first + int(back.argmax()) - 1))
    return found


def negative_spikes(flow_lps: Floats) -> Flags:
    """Flags one or two readings far below zero between forward ones.

    Longer runs are reverse flow.
    """
    spikes = np.zeros(len(flow_lps), bool)
    if not (flow_lps < 0).any():
        return spikes
    for length in (1, 2):
        count = max(len(flow_lps) - length - 1, 0)
        around = np.minimum(flow_lps[:count], flow_lps[length + 1 :])
        inside = np.maximum(flow_lps[1 : count + 1], flow_lps[length : count + length])
        found = (around > 0) & (inside < -0.25 * around) & (around - inside > 1)
        spikes[1 : count + 1] |= found
        spikes[length : count + length] |= found
    return spikes


def positive_spikes(series: Series) -> Flags:
    """Flags single readings over four times their neighbours and three times the usual peak."""
    times, flow = series
    spikes = np.zeros(len(flow), bool)
    around = np.maximum(flow[:-2], flow[2:])
    for at in np.flatnonzero((around > 0) & (flow[1:-1] > 4 * around + 1)) + 1:
        before = flow[times.searchsorted(times[at] - DAY) : at]
        spikes[at] = len(before) >= 12 and flow[at] > 3 * np.quantile(before, 0.85)
    return spikes


def unusable_flows(series: Series) -> Flags:
    """Flags the flows that no figure may rest on: negative spikes, stuck or impossible values."""
    faulty = negative_spikes(series.values)
    stuck = [run for run in frozen(series) if run.duration_ms(series) >= STUCK_MS]
    for first, last in stuck + impossible(series):
        faulty[first : last + 1] = True
    return faulty


def doubtful_flows(series: Series) -> Flags:
    """Flags the flows that no burst alert may rest on.

    These are the unusable ones, positive spikes, and a value that may be getting stuck.
    """
    doubtful = unusable_flows(series) | positive_spikes(series)
    for first, last in frozen(series):
        doubtful[first + 2 : last + 1] = True
    return doubtful


def faulty_pressures(series: Series, *, doubtful_too: bool) -> Flags:
    """Flags the pressures that are below a vacuum, or stuck.

    With `doubtful_too`, a value that may be getting stuck is flagged after an hour.
    """
    faulty = series.values < _VACUUM_M
    for run in frozen(series):
        if doubtful_too:
            faulty[series.times.searchsorted(series.times[run.first] + HOUR) : run.last + 1] = True
        elif run.duration_ms(series) >= STUCK_PRESSURE_MS:
            faulty[run.first : run.last + 1] = True
    return faulty
