"""The middle tier: how much likelier the last hours are with a new step than without one."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from alerts.detectors.burst.day import Day
from alerts.detectors.burst.forecast import HOURS, Whitened, whiten
from alerts.detectors.burst.rise import Rise, is_like_a_leak, least_flow_lps
from alerts.detectors.burst.windows import N1_DOUBT
from analytics.signals.robust import median, zeroed
from telemetry.readings import Floats

# The steps that are tried, as shares of the mean inflow. Each stands for those near it.
SHARES = np.array([0.07, 0.14, 0.28, 0.56, 1.12, 2.24])
# At these log ratios, real DMAs give one or two more alerts a year. Two hours prove only a large step.
_SURE, _SURE_IN_TWO_HOURS, _LEAST_IN_TWO_HOURS = 12.0, 16.5, 0.28
# A jump that mostly undoes a lull of the hours before is no rise.
_LEAST_OF_JUMP = 0.6
# Errors have heavy tails: Student's t with five degrees of freedom, at this share of σ.
_FREEDOM, _SCALE = 5, 0.88
# Today's hours, and those of yesterday in which a step can start that ends today.
_REACHING = slice(1 - 24 - HOURS, None)


def likely_rises(day: Day, after: int, caution: float, wariness: float) -> Iterator[Rise]:
    """The steps of two to eight hours whose evidence ends later than slot `after`, in order."""
    if not _may_hold_a_rise(day, caution):
        return
    white, per_hour = whiten(day), day.per_hour
    steps = SHARES * day.baseline.mean
    sigma = _sigma(day, white)
    shifts = white.response[_REACHING, None, :, None] * steps
    ratios = log_ratios(white.error[_REACHING, :, None, None], sigma[_REACHING, ..., None], shifts)
    # Row r, age a: the sum over the hours r − a to r, of which each was a step younger.
    for age in range(1, HOURS):
        ratios[age:, :, age] += ratios[age - 1 : -1, :, age - 1]
    margin = (ratios[-24:] - caution * wariness * thresholds()).reshape(24 * per_hour, -1)
    margin[: max(after - day.first_slot, 0)] = -1
    for slot in np.flatnonzero((margin > 0).any(axis=1)).tolist():
        end = day.first_slot + slot + 1
        hours = int(np.nanargmax(margin[slot])) // len(steps) + 1
        if rise := _measured(day, end - hours * per_hour, end, caution):
            yield rise


def _may_hold_a_rise(day: Day, caution: float) -> bool:
    """Most days have no two hours that are high enough, and are spared the forecast."""
    first, slots = day.first_slot - HOURS * day.per_hour, 2 * day.per_hour
    normal = day.level_before(first)
    means = np.convolve(zeroed(day.level[first:] - normal), np.full(slots, 1 / slots))
    return bool(means.max() > 0.9 * caution * least_flow_lps(day, 0.0))


@cache
def thresholds() -> Floats:
    """The log ratio that an alert takes, for each age of a step and each size."""
    needed = np.full((HOURS, len(SHARES)), _SURE)
    needed[0], needed[1] = (
        np.inf,
        np.where(SHARES >= _LEAST_IN_TWO_HOURS, _SURE_IN_TWO_HOURS, np.inf),
    )
    return needed


def log_ratios(error: Floats, sigma: Floats, shift: Floats) -> Floats:
    """ln(likelihood of an error with this shift / without), under Student's t."""
    width = _FREEDOM * (_SCALE * sigma) ** 2
    ratios: Floats = (
        (_FREEDOM + 1) / 2 * np.log((width + error**2) / (width + (error - shift) ** 2))
    )
    return ratios


def _sigma(day: Day, white: Whitened) -> Floats:
    """For each hour, slot and age of a step. The volatility is that from before the step."""
    before = np.maximum(np.arange(48)[:, None] - np.arange(HOURS), 0)
    last_days = slice(-48 * day.per_hour, None)
    effect = day.pressure_effect[last_days]
    # What a change of pressure explains is only as sure as N1.
    moved = N1_DOUBT * abs(effect - day.pressure_effect[-72 * day.per_hour : -24 * day.per_hour])
    doubt = (day.doubt[last_days] + moved**2).reshape(48, -1, 1)
    sigma: Floats = np.sqrt(
        ((white.sigma[:, None] * white.volatility[before]) ** 2)[:, None] + doubt
    )
    return sigma


def _measured(day: Day, start: int, end: int, caution: float) -> Rise | None:
    """The rise, if it stands above the days before it too, and is like a leak."""
    normal = day.level_before(start)
    flow = day.mean(day.level, start, end) - normal
    jump = day.mean(day.level, start, end) - median(day.level[start - 2 * day.per_hour : start])
    rise = Rise(start, end, normal, flow)
    is_large = flow > caution * least_flow_lps(day, 0.0) and flow > _LEAST_OF_JUMP * jump
    if not (is_large and is_like_a_leak(day, rise)):
        return None
    onset = min(
        day.change_point(day.level - normal - (flow - jump), start - day.per_hour + 1, end), end - 2
    )
    return Rise(onset, end, normal, day.mean(day.level, onset, end) - normal)
