"""How the level strays when nothing has happened, and the steps that this does not explain.

    level = a constant + known steps + growth × use + drift + wander

Each term is random, so together they give a covariance between any two hours of the last days. Its
Cholesky factor turns each hour into the error of its best forecast from the hours before it, as a
Kalman filter would. The same factor says what a new step would add to those errors.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from analytics.inflow.day import Day
from analytics.inflow.tuning import Tuning
from analytics.signals.robust import (
    SIGMA_PER_MEAN_DEVIATION,
    is_known,
    means,
    median,
    row_medians,
    sliding,
    zeroed,
)
from telemetry.clock import HOUR
from telemetry.readings import Floats, Times

LONGEST_HOURS = 48
"""A step is looked for until it is so old."""

_SEARCHED = LONGEST_HOURS + 24
_SIZES = 2.0 ** np.arange(5)
# A row for each hour that is searched, and a column for each in which a step may begin.
_AGES = np.subtract.outer(np.arange(_SEARCHED), np.arange(_SEARCHED)) + 1
_UNIT_STEPS = (_AGES > 0).astype(float)
# Only onsets whose plain z-score gets this far are worth the cost of Student's t.
_WORTH_TRYING = 2.5
# The variance of an hour with no readings, in squared mean inflows.
_UNKNOWN = 1e6


class Candidate(NamedTuple):
    """A step that the hours up to `found_ms` prove."""

    onset_ms: int
    found_ms: int
    sign: int


class Fit(NamedTuple):
    """A step as it is measured, in L/s."""

    flow_lps: float
    beyond_growth_lps: float
    """What is left of it if use may have grown from the same moment."""


class Errors(NamedTuple):
    """For each of the last three days' hours, in standard deviations."""

    errors: Floats
    """Of its forecast from all earlier hours; 0 if it is unknown."""
    responses: Floats
    """What 1 L/s would add to that error, with a column for each hour in which it may begin."""
    restlessness: Floats
    """How large the errors of the day before it were, and 1 at least: a calm day promises nothing."""


class _Correlations(NamedTuple):
    """Between any two hours of the window."""

    wander: Floats
    drift: Floats
    growth: Floats
    same_day: Floats


class Model:
    """The hours of a day's window, laid end to end."""

    def __init__(self, day: Day) -> None:
        self.day = day
        self.starts = day.hour_starts[day.window].ravel()
        self.level = self._by_hour(day.hourly)
        self.is_known = is_known(self.level)
        self._tuning = day.tuning
        self._use = self._by_hour(day.pattern.use)
        self._noise = zeroed(self._by_hour(np.hypot(day.pattern.noise, day.pattern.unseen)))
        self._correlations = _correlations(tuple(day.window - day.window[0]), day.tuning)

    def pressure_doubt_lps(self, onset_ms: int, end_ms: int) -> float:
        """How much of a step may be only an error of N1, as the pressure moved with it."""
        if not self.day.response:
            return 0.0
        first, end = self.starts.searchsorted((onset_ms - HOUR + 1, end_ms)).tolist()
        before_lps = median(self._effect[max(first - LONGEST_HOURS, 0) : first])
        return self.day.n1_doubt * abs(median(self._effect[first:end]) - before_lps)

    def day_before_ms(self, time_ms: int) -> int:
        """The time 24 hours earlier, not counting the days that the window passes over."""
        return int(self.starts[self.starts.searchsorted(time_ms) - 24])

    def hours_between(self, start_ms: int, end_ms: int) -> int:
        """How many hours of the window lie between two times."""
        return int(self.starts.searchsorted(end_ms) - self.starts.searchsorted(start_ms))

    def candidates(self, onsets_ms: Sequence[int], since_ms: int) -> list[Candidate]:
        """The steps since a time that today's hours prove, beside those known, in order.

        Most readings complete no hour, and then the last answer holds.
        """
        day = self.day
        slots = day.slots_between(0, int(self.starts[self.is_known][-1]) + HOUR)
        inputs = (day.level.ravel()[slots], day.pressure_effect.ravel()[slots], day.inflow[:-1])
        return day.memo.result(
            "candidates",
            lambda: list(self._candidates(onsets_ms, since_ms)),
            *inputs,
            (day.midnight_ms, since_ms, self._tuning, *onsets_ms),
        )

    def _candidates(self, onsets_ms: Sequence[int], since_ms: int) -> Iterator[Candidate]:
        errors, responses, restlessness = self.errors(onsets_ms)
        z_scores = (errors[:, None] * responses).cumsum(axis=0)[-24:]
        z_scores /= np.sqrt((responses**2).cumsum(axis=0)[-24:] + 1e-30) * restlessness
        is_worth_trying = abs(z_scores).max(axis=0) > _WORTH_TRYING
        may_begin = self.is_known & (self.starts >= since_ms)
        tried = np.flatnonzero(is_worth_trying & may_begin[-_SEARCHED:])
        if not len(tried):
            return
        # The axes are the hour, the onset and the size.
        sizes = self.day.least_step_lps * np.concatenate((_SIZES, -_SIZES))
        ratios = log_ratios(
            (errors[:, None] / restlessness[tried])[..., None],
            (responses[:, tried] / restlessness[tried])[..., None] * sizes,
            self._tuning,
        )
        margins = ratios.cumsum(axis=0)[-24:] - self.thresholds[-24:, tried, None]
        margins[ratios[-24:] <= 0] = -np.inf  # the newest hour must speak for it too
        for hour in np.flatnonzero((margins > 0).any(axis=(1, 2))).tolist():
            end = len(self.starts) - 23 + hour
            onset, size = divmod(int(margins[hour].argmax()), len(sizes))
            first = len(self.starts) - _SEARCHED + int(tried[onset])
            yield from self._if_it_shows(first, end, int(np.sign(sizes[size])), onsets_ms)

    def errors(self, onsets_ms: Sequence[int]) -> Errors:
        """The forecast errors of the last three days, given steps of any size at these times."""
        count = len(self.level)
        steps = self._steps(onsets_ms)
        free = np.hstack((self.day.pattern.mean * steps, self._rivals(steps)))
        excess = np.append(
            self._excess(steps[:-24]), zeroed(self.level[-24:] - self.day.usual_level)
        )
        # With the excess as a last row, that row of the factor is the errors.
        bordered = np.empty((count + 1, count + 1))
        bordered[:-1, :-1] = self._covariance
        if onsets_ms:
            bordered[:-1, :-1] += free @ free.T
        bordered[-1, :-1] = excess
        bordered[:-1, -1] = excess
        bordered[-1, -1] = 1e300
        factor = np.linalg.cholesky(bordered)
        errors = factor[-1, :-1] * self.is_known
        responses = np.linalg.solve(factor[-_SEARCHED - 1 : -1, -_SEARCHED - 1 : -1], _UNIT_STEPS)
        responses *= _UNIT_STEPS * self.is_known[-_SEARCHED:, None]

        tuning = self._tuning
        sizes = np.minimum(abs(errors), tuning.odd_sigmas)
        sizes = np.where(self.is_known, SIGMA_PER_MEAN_DEVIATION * sizes, 1)
        day_before = np.convolve(np.append(np.ones(24), sizes[:-1]), np.full(24, 1 / 24), "valid")
        restlessness = np.maximum(day_before, 1)
        return Errors(errors[-_SEARCHED:], responses, restlessness[-_SEARCHED:])

    def measure(self, onsets_ms: Sequence[int], end_ms: int) -> dict[int, Fit]:
        """The steps at these times, by generalised least squares on the hours up to `end_ms`."""
        end = int(self.starts.searchsorted(end_ms - HOUR, "right"))
        steps = self._steps(onsets_ms)[:end]
        terms = np.hstack((steps, self._rivals(steps)))
        solved = np.linalg.solve(
            self._covariance[:end, :end], np.column_stack((terms, self._excess(steps)))
        )
        # Beforehand a step may have any size, and a rival about one unit of its column.
        count = len(onsets_ms)
        priors = np.ones(terms.shape[1])
        priors[:count] = (10 * self.day.pattern.mean) ** -2
        normal = terms.T @ solved[:, :-1] + np.diag(priors)
        pull = terms.T @ solved[:, -1]
        flows = np.linalg.solve(normal[:count, :count], pull[:count])
        with_rivals = np.linalg.solve(normal, pull)
        return {
            onset_ms: Fit(float(flows[at]), float(with_rivals[at]))
            for at, onset_ms in enumerate(onsets_ms)
        }

    @property
    def thresholds(self) -> Floats:
        """The log ratio that proves a step, by the hour that is reached and the hour of its onset."""
        least_hours = 3 if self.day.slot_ms == HOUR else 2
        return _thresholds(least_hours, self._tuning)

    def _if_it_shows(
        self, first: int, end: int, sign: int, onsets_ms: Sequence[int]
    ) -> Iterator[Candidate]:
        """The step, if the level itself has moved and stayed. An odd hour's echo moves only errors."""
        day = self.day
        found_ms = int(self.starts[end - 1]) + HOUR
        last_step_ms = max((each for each in onsets_ms if each < self.starts[first]), default=0)
        since = max(int(self.starts.searchsorted(last_step_ms)), first - LONGEST_HOURS)
        level = self._by_hour(day.levels_between(0, found_ms, at_most=True))
        before_lps = median(level[min(since, first - 1) : first])
        moved_lps = sign * (median(level[first:end]) - before_lps)
        lately_lps = sign * (median(level[(first + end) // 2 : end]) - before_lps)

        slots = day.slots_between(int(self.starts[first]) - HOUR, found_ms)
        beyond_half = sign * (day.level_at_most.ravel()[slots] - before_lps) - moved_lps / 2
        if min(moved_lps, lately_lps) > day.least_flow_lps and beyond_half[-1] > 0:
            # The onset is the slot, within an hour of that found, from which it shows best.
            sums = sums_to_the_end(beyond_half)
            per_hour = HOUR // day.slot_ms
            best = sums[1 : 2 * per_hour].argmax() + 1
            yield Candidate(int(day.starts.ravel()[slots][best]), found_ms, sign)

    def _by_hour(self, table: Floats) -> Floats:
        return table[self.day.window].ravel()

    def _steps(self, onsets_ms: Sequence[int]) -> Floats:
        """A column for each onset: the part of each hour that lies after it."""
        after_ms = self.starts[:, None] + HOUR - np.array(onsets_ms, np.int64)
        return np.minimum(np.maximum(after_ms / HOUR, 0), 1)

    def _rivals(self, steps: Floats) -> Floats:
        """For each step: one standard deviation of a growth of use that began with it."""
        return self._tuning.rival_growth * self._use[: len(steps), None] * steps

    def _excess(self, steps: Floats) -> Floats:
        """The level above the usual in the hours that the steps' columns cover; 0 where unknown.

        Odd hours are pulled in towards the two on either side, unless a step lies among those.
        """
        level = self.level[: len(steps)]
        around = row_medians(_with_two_either_side(level))
        steps_so_far = _with_two_either_side(steps.sum(axis=1))
        is_by_a_step = steps_so_far[:, 0] < steps_so_far[:, -1]
        odd_lps = self._tuning.odd_hour_sigmas * self._noise[: len(steps)]
        most = np.where(is_by_a_step, np.inf, odd_lps)
        pulled_in = np.minimum(np.maximum(level, around - most), around + most)
        return zeroed(pulled_in - self.day.usual_level)

    @cached_property
    def _effect(self) -> Floats:
        """What pressure explains in each hour."""
        return means(self.day.pressure_effect[self.day.window].reshape(len(self.level), -1))

    @cached_property
    def _covariance(self) -> Floats:
        day = self.day
        pattern = day.pattern
        tuning = self._tuning
        correlations = self._correlations
        growth = np.hypot(tuning.growth * pattern.growth_noise, tuning.least_growth)
        growths = growth**2 * correlations.growth + tuning.lasting_growth**2
        of_one_day = np.column_stack(
            (tuning.holiday * self._by_hour(pattern.other_kind), self._by_hour(pattern.habit))
        )
        covariance: Floats = np.outer(self._noise, self._noise) * correlations.wander
        covariance += pattern.mean**2  # the level itself may lie anywhere
        covariance += (tuning.drift * pattern.night_noise) ** 2 * correlations.drift
        covariance += np.outer(self._use, self._use) * growths
        covariance += of_one_day @ of_one_day.T * correlations.same_day
        if day.response:
            covariance += np.outer(self._effect, self._effect) * tuning.n1_noise**2
        covariance.flat[:: len(covariance) + 1] += _UNKNOWN * pattern.mean**2 * ~self.is_known
        return covariance


def _with_two_either_side(values: Floats) -> Floats:
    """A row of five for each value. The first and last stand in for those beyond them."""
    return sliding(values.take(np.arange(-2, len(values) + 2), mode="clip"), 5)


def sums_to_the_end(values: Floats) -> Floats:
    """From each known value on. The largest is at the point from which they are most clearly positive."""
    return np.where(is_known(values), zeroed(values)[::-1].cumsum()[::-1], -np.inf)


def log_ratios(errors: Floats, shifts: Floats, tuning: Tuning) -> Floats:
    """ln(likelihood of an error with this shift / without), under Student's t."""
    # A t of this width has most of its errors within one standard deviation, as a Gaussian has.
    width = 0.77 * tuning.freedom
    ratios = (width + errors**2) / (width + (errors - shifts) ** 2)
    return np.asarray((tuning.freedom + 1) / 2 * np.log(ratios))


@lru_cache(maxsize=8)
def _thresholds(least_hours: int, tuning: Tuning) -> Floats:
    needed = tuning.sure * (np.maximum(_AGES, 1) / 6) ** tuning.sure_by_age
    return np.where((least_hours <= _AGES) & (_AGES <= LONGEST_HOURS), needed, np.inf)


@lru_cache(maxsize=8)
def _correlations(days: tuple[int, ...], tuning: Tuning) -> _Correlations:
    """For a window of these days, counted from its first."""
    hours: Times = (24 * np.array(days)[:, None] + np.arange(24)).ravel()
    apart = abs(np.subtract.outer(hours, hours))
    # Beyond this the powers are as good as zero, and would only be slow to work with.
    near = np.minimum(apart, 200)
    return _Correlations(
        wander=tuning.wander_kept**near,
        drift=tuning.drift_kept**near,
        growth=tuning.growth_kept**apart,
        same_day=np.equal.outer(hours // 24, hours // 24).astype(float),
    )
