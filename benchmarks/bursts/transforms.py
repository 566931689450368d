"""What real meters and towns do to an inflow.

A habit changes what customers use, before bursts are planted. A meter changes what is read of the
whole, bursts included. Strengths follow faults seen on real meters, and are fitted to no detector.
What a function draws by chance never depends on the flows, so that it does the same with and
without bursts.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.bursts.inflows import Inflow
from benchmarks.bursts.planting import LASTS_MS
from telemetry.clock import DAY, HOUR, MINUTE
from telemetry.readings import Floats, Series, Span, Times

WARM_UP_MS = 56 * DAY
FAST_MS = 5 * MINUTE
"""Readings that come this often can tell a flood within a quarter of an hour."""

_FAULTS_APART_MS = 112 * DAY
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6


class Setting(NamedTuple):
    """What a transform may know besides the readings."""

    inflow: Inflow
    onsets: Sequence[int]
    """When bursts begin, in the replays that have them."""
    chance: np.random.Generator


Change = Callable[[Series, Setting], Series]


def unchanged(readings: Series, setting: Setting) -> Series:
    return readings


def see_saw(readings: Series, setting: Setting) -> Series:
    """Readings are high and low by turns, by about 18% of the mean. What one gains, the next loses."""
    count = len(readings.times)
    signs = (-1) ** np.arange(count + 1)
    carried = signs * setting.chance.uniform(0.045, 0.135, count + 1) * setting.inflow.mean_lps
    return _never_negative(readings.times, readings.values + np.diff(carried))


def coarse_counter(readings: Series, setting: Setting) -> Series:
    """Flows come from whole pulses, each 40% of a mean reading, or 10% at a slow pace."""
    share = 0.4 if setting.inflow.step_ms <= FAST_MS else 0.1
    pulse_lps = share * setting.inflow.mean_lps
    pulses = np.floor(np.cumsum(readings.values) / pulse_lps)
    return Series(readings.times, np.diff(pulses, prepend=0) * pulse_lps)


def spikes(readings: Series, setting: Setting) -> Series:
    """About one spike a day. A reading of over five minutes shows it diluted."""
    dilution = max(setting.inflow.step_ms / FAST_MS, 1)
    share = setting.inflow.step_ms / DAY
    return _with_spikes(readings, share, setting.inflow.mean_lps / dilution, setting.chance)


def one_minute(readings: Series, setting: Setting) -> Series:
    """A reading each minute, with a noise of 6% of the mean and about six spikes a day."""
    mean_lps = setting.inflow.mean_lps
    offsets_ms = np.arange(0, setting.inflow.step_ms, MINUTE)
    times = (readings.times[:, None] + offsets_ms).ravel()
    values = np.repeat(readings.values, len(offsets_ms))
    noise = setting.chance.normal(0, 0.06 * mean_lps, len(times))
    fine = Series.of(times, values + noise)
    return _with_spikes(fine, 6 * MINUTE / DAY, mean_lps, setting.chance)


def quarter_hourly(readings: Series, setting: Setting) -> Series:
    """The mean of each 15 minutes."""
    return _means(readings, 15 * MINUTE)


def hourly(readings: Series, setting: Setting) -> Series:
    """The mean of each hour."""
    return _means(readings, HOUR)


def on_change(readings: Series, setting: Setting) -> Series:
    """A reading is sent when it is 10% of the mean off the last one sent, or a heartbeat is due."""
    deadband_lps = 0.1 * setting.inflow.mean_lps
    heartbeat_ms = _heartbeat_ms(setting.inflow)
    sent = []
    sent_lps = np.inf
    due_ms = 0
    pairs = zip(readings.times.tolist(), readings.values.tolist(), strict=True)
    for time_ms, flow_lps in pairs:
        is_sent = time_ms >= due_ms or abs(flow_lps - sent_lps) >= deadband_lps
        sent.append(is_sent)
        if is_sent:
            sent_lps = flow_lps
            due_ms = time_ms + heartbeat_ms
    return readings.where(np.array(sent))


def low_after_gaps(readings: Series, setting: Setting) -> Series:
    """Every 16 weeks a gap of 1 to 7 days. Then the meter reads 15 to 35% low for 4 to 24 hours.

    A gap that would hide a planted burst is left out.
    """
    times = readings.times
    values = readings.values.copy()
    is_kept = np.ones(len(times), bool)
    for start_ms in _fault_starts(readings, setting.chance):
        back_ms = start_ms + setting.chance.uniform(1, 7) * DAY
        right_ms = back_ms + setting.chance.uniform(4, 24) * HOUR
        factor = setting.chance.uniform(0.65, 0.85)
        if any(start_ms - LASTS_MS < onset_ms < right_ms for onset_ms in setting.onsets):
            continue
        is_kept[(times >= start_ms) & (times < back_ms)] = False
        values[(times >= back_ms) & (times < right_ms)] *= factor
    return Series(times, values).where(is_kept)


def dips_by_offset(readings: Series, setting: Setting) -> Series:
    """In each dip the meter reads too low by 30 to 70% of the usual night flow."""
    night_lps = np.median(setting.inflow.nights.values)
    values = readings.values.copy()
    for dip in _dips(readings, setting):
        values[dip] -= setting.chance.uniform(0.3, 0.7) * night_lps
    return _never_negative(readings.times, values)


def dips_by_factor(readings: Series, setting: Setting) -> Series:
    """In each dip the meter reads 60 to 85% of the flow."""
    values = readings.values.copy()
    for dip in _dips(readings, setting):
        values[dip] *= setting.chance.uniform(0.6, 0.85)
    return Series(readings.times, values)


def busy_saturdays(readings: Series, setting: Setting) -> Series:
    """Each Saturday from 08:00 to 17:00 uses 17 to 27% of the mean more, fading over two hours."""
    hours = _hours_of_week(readings, setting) - 24 * _SATURDAY
    shape = np.interp(hours, (6, 8, 17, 19), (0, 1, 1, 0))
    shares = _drawn_each_week(readings, setting, 0.17, 0.27)
    return Series(readings.times, readings.values + shape * shares * setting.inflow.mean_lps)


def late_weekend_nights(readings: Series, setting: Setting) -> Series:
    """From Friday evening to Sunday afternoon, all use comes two hours later."""
    friday_h = 24 * _FRIDAY
    sunday_h = 24 * _SUNDAY
    corners_h = (friday_h + 14, friday_h + 20, sunday_h + 14, sunday_h + 20)
    late_ms = np.interp(_hours_of_week(readings, setting), corners_h, (0, 2 * HOUR, 2 * HOUR, 0))
    earlier = readings.times.searchsorted(readings.times - late_ms.astype(np.int64))
    return Series(readings.times, readings.values[earlier])


def busy_weekend_nights(readings: Series, setting: Setting) -> Series:
    """Friday and Saturday nights use 7 to 13% of the mean more at 02:00, from 20:00 to 08:00."""
    hours = _hours_of_week(readings, setting)
    peaks_h = (24 * _SATURDAY + 2, 24 * _SUNDAY + 2)
    shape = sum(np.interp(hours - peak_h, (-6, -2, 2, 6), (0, 1, 1, 0)) for peak_h in peaks_h)
    shares = _drawn_each_week(readings, setting, 0.07, 0.13)
    return Series(readings.times, readings.values + shape * shares * setting.inflow.mean_lps)


def whole(span: Span) -> list[Span]:
    return [span]


def first_36_weeks(span: Span) -> list[Span]:
    return [Span(span.first_ms, min(span.last_ms, span.first_ms + 252 * DAY - 1))]


def pieces_of_eight_weeks(span: Span) -> list[Span]:
    """Pieces of 58 days, so that they begin on each day of the week in turn."""
    length_ms = 58 * DAY
    starts = range(span.first_ms, span.last_ms - length_ms + 2, length_ms)
    return [Span(start_ms, start_ms + length_ms - 1) for start_ms in starts]


@dataclass(frozen=True)
class Transform:
    """One thing that a meter or a town does, and how a series is replayed with it."""

    habit: Change = unchanged
    meter: Change = unchanged
    pieces: Callable[[Span], list[Span]] = whole
    """The stretches that are replayed, each from nothing."""
    warm_up_ms: int = WARM_UP_MS
    """At the start of a piece, so long has no planted bursts, and its alerts are not counted."""
    slowest_step_ms: int = HOUR
    """It is not applied to a series whose readings come less often."""
    max_gap_ms: Callable[[Inflow], int | None] = lambda inflow: None
    """The channel's `max_gap` in the site file."""


TRANSFORMS = {
    "untouched": Transform(),
    "see_saw": Transform(meter=see_saw, slowest_step_ms=15 * MINUTE),
    "coarse_counter": Transform(meter=coarse_counter),
    "spikes": Transform(meter=spikes),
    "one_minute": Transform(meter=one_minute, pieces=first_36_weeks, slowest_step_ms=FAST_MS),
    "quarter_hourly": Transform(meter=quarter_hourly, slowest_step_ms=FAST_MS),
    "hourly": Transform(meter=hourly, slowest_step_ms=30 * MINUTE),
    "on_change": Transform(
        meter=on_change, max_gap_ms=lambda inflow: _heartbeat_ms(inflow) + inflow.step_ms
    ),
    "low_after_gaps": Transform(meter=low_after_gaps),
    "dips_by_offset": Transform(meter=dips_by_offset),
    "dips_by_factor": Transform(meter=dips_by_factor),
    "busy_saturdays": Transform(habit=busy_saturdays),
    "late_weekend_nights": Transform(habit=late_weekend_nights),
    "busy_weekend_nights": Transform(habit=busy_weekend_nights),
    "cold_starts": Transform(pieces=pieces_of_eight_weeks, warm_up_ms=0),
}


def _never_negative(times: Times, values: Floats) -> Series:
    return Series(times, np.maximum(values, 0))


def _with_spikes(
    readings: Series, share: float, unit_lps: float, chance: np.random.Generator
) -> Series:
    """At this share of the readings, a spike of 1 to 4 units and of one or two readings.

    One in three points down.
    """
    values = readings.values.copy()
    for first in np.flatnonzero(chance.random(len(values)) < share):
        length = chance.integers(1, 3)
        sign = chance.choice((-1, 1, 1))
        values[first : first + length] += sign * chance.uniform(1, 4) * unit_lps
    return _never_negative(readings.times, values)


def _means(readings: Series, step_ms: int) -> Series:
    slots, slot_of, counts = np.unique(
        readings.times // step_ms, return_inverse=True, return_counts=True
    )
    return Series(slots * step_ms, np.bincount(slot_of, readings.values) / counts)


def _heartbeat_ms(inflow: Inflow) -> int:
    return max(HOUR, 4 * inflow.step_ms)


def _fault_starts(readings: Series, chance: np.random.Generator) -> list[int]:
    """A time in the first half of each 16 weeks after the warm-up."""
    blocks = range(readings.times[0] + WARM_UP_MS, readings.times[-1], _FAULTS_APART_MS)
    return [block_ms + int(chance.integers(_FAULTS_APART_MS // 2)) for block_ms in blocks]


def _dips(readings: Series, setting: Setting) -> Iterator[slice]:
    """The readings of a dip of 3 to 21 days in each 16 weeks.

    Every other dip is put off until one to three days after the end of the next planted burst.
    """
    for number, start_ms in enumerate(_fault_starts(readings, setting.chance)):
        next_onsets = [ms for ms in setting.onsets if 0 <= ms - start_ms < _FAULTS_APART_MS // 2]
        if number % 2 == 0 and next_onsets:
            start_ms = next_onsets[0] + LASTS_MS + int(setting.chance.uniform(1, 3) * DAY)
        end_ms = start_ms + int(setting.chance.uniform(3, 21) * DAY)
        yield slice(*readings.times.searchsorted((start_ms, end_ms)))


def _since_a_monday_ms(readings: Series, setting: Setting) -> Times:
    # 1 January 1970 was a Thursday.
    return setting.inflow.local_ms(readings.times) + 3 * DAY


def _hours_of_week(readings: Series, setting: Setting) -> Floats:
    return _since_a_monday_ms(readings, setting) % (7 * DAY) / HOUR


def _drawn_each_week(readings: Series, setting: Setting, low: float, high: float) -> Floats:
    """For each reading, a number that is drawn anew each Monday."""
    weeks = _since_a_monday_ms(readings, setting) // (7 * DAY)
    drawn = setting.chance.uniform(low, high, weeks[-1] - weeks[0] + 1)
    return drawn[weeks - weeks[0]]
