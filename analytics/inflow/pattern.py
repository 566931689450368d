"""A DMA's weekly pattern of inflow and its noise, learnt from the last four weeks.

Each day is first set against the level of the nights around it. So a step in those weeks
bends no shape, and nobody need know of the step or guess its flow.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from analytics.inflow.tuning import Tuning
from analytics.signals.robust import (
    SIGMA_PER_MEAN_DEVIATION,
    SIGMA_PER_MEDIAN_DEVIATION,
    is_known,
    last_known,
    means,
    medians,
    only_where_known,
    row_medians,
    sliding,
    smoothed,
    zeroed,
)
from telemetry.readings import Flags, Floats, Times

LEARNING_DAYS = 28
"""The days before a day that its pattern is learnt from."""
DAYS_TO_LEARN = 14
"""With fewer of them, a DMA shows as learning."""

_LEAST_DAYS = 3
_QUIET_HOURS = 4
# A slot is wild if it lies further from its hour's median than so many times the usual.
_WILD_DEVIATIONS = 4
_WEEKDAY_OF_ROW = np.arange(LEARNING_DAYS + 1) % 7


class Calendar(NamedTuple):
    """A flag for each day that is learnt from, and for the day after them."""

    is_rest: Flags
    is_holiday: Flags
    """A rest day that falls on a working weekday."""

    @property
    def kinds(self) -> Times:
        """A number for each day. Days with the same number have the same pattern."""
        return _WEEKDAY_OF_ROW + 7 * self.is_holiday


class Pattern(NamedTuple):
    """In L/s. The tables have a row for each day of the calendar."""

    shape: Floats
    """By slot: the usual inflow, above that of a working day's quiet hours."""
    use: Floats
    """By hour: what customers draw."""
    other_kind: Floats
    """By hour: how the inflow would differ if a working day were a rest day, or the reverse."""
    habit: Floats
    """By hour: the part of a weekday's own shape that may not come back."""
    unseen: Floats
    """By hour: how far a day may differ because none like it has been seen."""
    noise: Floats
    """For each hour of the day: the standard deviation of its change from the hour before."""
    is_quiet: Flags
    """Flags the hours of the day in which the least water is drawn."""
    night_noise: float
    """The standard deviation of the change from one night to the next."""
    growth_noise: float
    """That of the change of use from one day to the next, as a part of the use."""
    mean: float
    is_learning: bool

    def with_rows(self, rows: Times) -> "Pattern":
        """The same with only these rows of its tables, in this order."""
        return self._replace(
            shape=self.shape[rows],
            use=self.use[rows],
            other_kind=self.other_kind[rows],
            habit=self.habit[rows],
            unseen=self.unseen[rows],
        )

    @property
    def scatter(self) -> Floats:
        """For each hour of the day after those learnt from: how far it may lie from the usual."""
        by_day = np.hypot(self.growth_noise * self.use[-1], self.night_noise)
        return np.asarray(np.hypot(self.noise, by_day))


def learn(flow: Floats, calendar: Calendar, tuning: Tuning) -> Pattern | None:
    """The pattern of a table of inflows, days by slots. None with under three days in it."""
    counts = is_known(flow).sum(axis=1)
    is_whole = counts >= max(counts.max() / 2, flow.shape[1] / 12)
    if np.count_nonzero(is_whole) < _LEAST_DAYS:
        return None
    rough_shape = medians(flow - means(flow)[:, None])
    errors = np.where(is_whole[:, None], flow - rough_shape, np.nan)
    mean = float(means(abs(means(errors))))
    if not mean > 0:
        return None
    is_quiet = _quiet_hours(_hourly(rough_shape))
    nights = means(errors[:, is_quiet.repeat(flow.shape[1] // 24)])

    detrended = flow - _trend(nights)[:, None]
    is_rest = calendar.is_rest
    working, rest = _shapes_by_kind(detrended, is_rest[:-1], tuning)
    by_kind = np.where(is_rest[:, None], rest, working)
    own, habit, times_seen = _weekday_shapes(detrended - by_kind[:-1], calendar, tuning)

    shape = by_kind + own - means(_hourly(working)[is_quiet])
    shape_hours = _hourly(shape)
    use = zeroed(np.maximum(shape_hours, 0))
    use = use + tuning.night_use_share * use.mean()

    errors = hourly_levels(flow - shape[:-1])
    hour_noise, night_noise, growth_noise = _noises(errors, use, is_quiet, tuning)
    # Few days fit their own shape too well.
    few_days = 1 + _LEAST_DAYS / np.count_nonzero(is_whole) ** 1.5
    unseen = _unseen(shape_hours, times_seen == 0, mean, tuning)
    return Pattern(
        shape=shape,
        use=use,
        other_kind=zeroed(np.where(is_rest[:, None], -1, 1) * _hourly(rest - working)),
        habit=_hourly(habit),
        unseen=unseen,
        noise=np.hypot(few_days * hour_noise, tuning.least_noise_share * mean),
        is_quiet=is_quiet,
        night_noise=few_days * night_noise,
        growth_noise=few_days * growth_noise,
        mean=mean,
        is_learning=int(is_whole.sum()) < DAYS_TO_LEARN,
    )


def hourly_levels(table: Floats) -> Floats:
    """The mean of each hour's slots, in which one wild slot counts little.

    An hour is unknown until its last slot is known.
    """
    if table.shape[1] == 24:
        return table
    middles = row_medians(table.reshape(len(table), 24, -1)).repeat(table.shape[1] // 24, axis=1)
    # A median alone would be biased where a counter's steps are coarse.
    most = _WILD_DEVIATIONS * means(abs(table - middles)[:-1].ravel())
    tamed = np.minimum(np.maximum(table, middles - most), middles + most)
    return only_where_known(_hourly(tamed), table.reshape(len(table), 24, -1)[..., -1])


def _hourly(table: Floats) -> Floats:
    """The mean of each hour's known slots."""
    in_hour = _slots_in_hour(table.shape[-1])
    counts = is_known(table) @ in_hour
    return np.asarray(zeroed(table) @ in_hour / np.where(counts > 0, counts, np.nan))


@cache
def _slots_in_hour(slots: int) -> Floats:
    """A product with this sums by the hour, many times faster than a sum over so short an axis."""
    return np.eye(24).repeat(slots // 24, axis=0)


def _quiet_hours(shape: Floats) -> Flags:
    """Flags the hours in which an hourly shape is lowest."""
    around = only_where_known(smoothed(shape, 2), shape)
    return np.asarray(around <= np.fmax.reduce(np.sort(around)[:_QUIET_HOURS]))


def _trend(nights: Floats) -> Floats:
    """The median of the week around each night, which follows a step but not a weekend.

    The last three nights have as many before them as after, so that a new step is followed too.
    """
    weeks = sliding(np.concatenate(([np.nan] * 3, nights, [np.nan] * 3)), 7).copy()
    for nights_after in range(3):
        weeks[-1 - nights_after, : 3 - nights_after] = np.nan
    return row_medians(weeks)


def _shapes_by_kind(detrended: Floats, is_rest: Flags, tuning: Tuning) -> tuple[Floats, Floats]:
    """The shape of working days and of rest days. Each stands in where the other is unknown."""
    working_median = medians(detrended[~is_rest])
    rest_median = medians(detrended[is_rest])
    errors = detrended - np.where(is_rest[:, None], rest_median, working_median)
    most = tuning.odd_sigmas * _scatter(abs(errors))
    errors = np.minimum(np.maximum(errors, -most), most)
    working = working_median + means(errors[~is_rest].T)
    rest = rest_median + means(errors[is_rest].T)
    return np.where(is_known(working), working, rest), np.where(is_known(rest), rest, working)


def _weekday_shapes(
    errors: Floats, calendar: Calendar, tuning: Tuning
) -> tuple[Floats, Floats, Floats]:
    """For each day: what its weekday adds, how doubtful that is, and how often it was seen.

    A weekday's median is shrunk towards zero by the part of it that its scatter could explain.
    """
    ordinary = np.where(calendar.is_holiday[:-1, None], np.nan, errors)
    # These have too few days after them to tell a weekday's night from a step.
    ordinary[-3:] = np.nan
    by_weekday = ordinary.reshape(-1, 7, errors.shape[1]).swapaxes(0, 1)
    counts = is_known(by_weekday).sum(axis=1)
    found = zeroed(medians(by_weekday))
    scatter = _scatter(abs(by_weekday - found[:, None]))
    # The median of so few days is itself among them, which hides about half of their variance.
    variance = 2 * zeroed(np.fmax(scatter, means(scatter.T))) ** 2 / np.maximum(counts, 1)
    explained = (
        tuning.weekday_caution * variance / (smoothed(found**2, errors.shape[1] // 8) + 1e-30)
    )
    believed = np.maximum(1 - explained, 0)
    own = found * believed * (counts >= 2)
    # Of two days, either may be the habit.
    highest = zeroed(np.fmax.reduce(by_weekday, axis=1))
    habit = np.where(counts >= 3, tuning.habit * found, highest)
    is_ordinary = ~calendar.is_holiday[:, None]
    return (
        own[_WEEKDAY_OF_ROW] * is_ordinary,
        habit[_WEEKDAY_OF_ROW],
        counts.max(axis=1)[_WEEKDAY_OF_ROW],
    )


def _noises(
    errors: Floats, use: Floats, is_quiet: Flags, tuning: Tuning
) -> tuple[Floats, float, float]:
    """The noise of each hour, of the nights, and of use, from errors by day and hour.

    All are measured on changes, which a step touches only once.
    """
    hour_before = np.append(np.nan, last_known(errors.ravel())[:-1]).reshape(errors.shape)
    hour_noise = smoothed(_sigmas(errors - hour_before, tuning), 1)
    nights = means(errors[:, is_quiet])
    use_by_day = use[:, ~is_quiet].mean() - use[:, is_quiet].mean() if not is_quiet.all() else 0
    growths = (means(errors[:, ~is_quiet]) - nights) / max(use_by_day, use.mean(), 1e-30)
    daily_changes = np.diff(np.array([nights, growths])).T
    night_noise, growth_noise = zeroed(_sigmas(daily_changes, tuning)).tolist()
    return hour_noise, night_noise, growth_noise


def _unseen(shape: Floats, is_unseen: Flags, mean: float, tuning: Tuning) -> Floats:
    """By day and hour: how far a weekday that was never seen may differ, as its peaks may shift."""
    unseen = np.zeros(shape.shape)
    if is_unseen.any():
        own = shape[is_unseen]
        shifts = range(-tuning.unseen_shift_hours, tuning.unseen_shift_hours + 1)
        apart = [abs(np.roll(own, hours, axis=1) - own) for hours in shifts]
        unseen[is_unseen] = tuning.unseen_share * mean + zeroed(np.fmax.reduce(apart))
    return unseen


def _scatter(deviations: Floats) -> Floats:
    """A robust standard deviation for each slot of the day, pooled over two hours either side.

    It is no less than the mean of all deviations, as most of a coarse counter's are zero.
    """
    by_slot = smoothed(medians(deviations), deviations.shape[-1] // 12)
    return np.fmax(SIGMA_PER_MEDIAN_DEVIATION * by_slot, means(deviations.ravel()))


def _sigmas(errors: Floats, tuning: Tuning) -> Floats:
    """The standard deviation of each column. Odd rows count little."""
    sizes = abs(errors)
    sizes = np.minimum(sizes, tuning.odd_sigmas * SIGMA_PER_MEDIAN_DEVIATION * medians(sizes))
    return SIGMA_PER_MEAN_DEVIATION * means(sizes.T)
