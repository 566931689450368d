"""Medians, quantiles and other statistics of small tables in which NaN stands for unknown.

numpy has most of these, but its own are slow on small tables: `nanquantile` fifty times slower.
Each function of a table also takes a stack of tables.
"""

import math
from functools import cache, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from telemetry.readings import Flags, Floats, Times

SIGMA_PER_MEDIAN_DEVIATION = 1.4826
"""For Gaussian noise: its standard deviation / the median of its absolute deviations."""

SIGMA_PER_MEAN_DEVIATION = 1.25
"""The same, by the mean of its absolute deviations."""

Element = TypeVar("Element", bound=np.generic)


def is_known(values: Floats | NDArray[np.float32] | float) -> Flags:
    """Where a value is a number. NaN stands for unknown."""
    known: Flags = ~np.isnan(values)
    return known


def medians(table: Floats) -> Floats:
    """The median of each column's known values; NaN for a column that has none."""
    return row_medians(table.swapaxes(-1, -2))


def row_medians(table: Floats) -> Floats:
    """The median of each row's known values."""
    length = table.shape[-1]
    if not length:
        return np.full(table.shape[:-1], np.nan)
    ordered, counts = _sorted_rows(table)
    if counts is None:
        low = ordered[..., (length - 1) // 2]
        high = ordered[..., length // 2]
    else:
        starts = _row_starts(table.shape)
        # On arrays, halving by a shift is faster than by a division.
        low = ordered.take(starts + ((counts - 1) >> 1))
        high = ordered.take(starts + (counts >> 1))
    return np.asarray((low + high) / 2)


def means(table: Floats) -> Floats:
    """The mean of each row's known values; NaN for a row that has none."""
    sums = np.add.reduce(table, axis=-1)
    if table.size and not math.isnan(np.add.reduce(sums, axis=None)):
        return np.asarray(sums / table.shape[-1])
    counts = np.add.reduce(is_known(table), axis=-1)
    return np.asarray(np.add.reduce(zeroed(table), axis=-1) / np.where(counts, counts, np.nan))


def only_where_known(values: Floats, other: Floats) -> Floats:
    """The values, but unknown wherever the other is."""
    return np.where(np.isnan(other), np.nan, values)


def last_known(values: Floats) -> Floats:
    """The values, with each unknown one replaced by the last known one before it."""
    return values.take(np.maximum.accumulate(np.arange(len(values)) * is_known(values)))


def quantiles(table: Floats, share: float) -> Floats:
    """A quantile of each column's known values, interpolated between the two nearest."""
    ordered, counts = _sorted_rows(table.swapaxes(-1, -2))
    if counts is None:
        whole, fraction = divmod((table.shape[-2] - 1) * share, 1)
        low = ordered[..., int(whole)]
        high = ordered[..., int(whole) + 1] if fraction else low
        return np.asarray(low + (high - low) * fraction)
    position = (counts - 1) * share
    starts = _row_starts(ordered.shape)
    lower = position.astype(int)
    low = ordered.take(starts + lower)
    high = ordered.take(starts + np.minimum(lower + 1, counts - 1))
    return np.asarray(low + (high - low) * (position - lower))


def median(values: Floats | Times) -> float:
    """The median of the known values; NaN if there are none."""
    ordered = values.flatten()
    ordered.sort()
    count = len(ordered)
    if count and math.isnan(ordered[-1]):
        count = int(ordered.searchsorted(np.nan))
    if not count:
        return np.nan
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2


def sliding(values: NDArray[Element], count: int) -> NDArray[Element]:
    """A view with an item for each run of `count` values or rows.

    numpy's `sliding_window_view` takes twenty times as long to make.
    """
    values = np.ascontiguousarray(values)
    shape = (len(values) - count + 1, count, *values.shape[1:])
    strides = (values.strides[0], *values.strides)
    return np.ndarray(shape, values.dtype, values.data, 0, strides)


def changes(values: NDArray[Element]) -> NDArray[Element]:
    """From each value to the next, as `np.diff` gives them at five times the cost."""
    found: NDArray[Element] = np.subtract(values[1:], values[:-1])
    return found


def trailing(values: Floats, count: int) -> Floats:
    """A table of the values that lead up to each position, padded with NaN.

    Column n holds the `count` values before position n; there is one column more than values.
    """
    padding = _unknowns((*values.shape[:-1], count))
    padded = np.concatenate((padding, values), axis=-1)
    return padded.take(_window_positions(count, values.shape[-1] + 1), axis=-1)


def smoothed(day: Floats, reach: int) -> Floats:
    """A triangular mean of the known values within `reach` slots, around midnight too."""
    kernel = _circular_kernel(day.shape[-1], reach)
    known = is_known(day)
    if np.count_nonzero(known) == known.size:
        return day @ kernel
    weight = known @ kernel
    return zeroed(day) @ kernel / np.where(weight, weight, np.nan)


def zeroed(values: Floats) -> Floats:
    """The values, with zero in place of NaN. With no NaN, it is no copy."""
    gaps = np.isnan(values)
    return np.where(gaps, 0.0, values) if np.count_nonzero(gaps) else values


def _sorted_rows(table: Floats) -> tuple[Floats, Times | None]:
    """Each row in order, and how many of its values are known (None if all are)."""
    ordered = table.copy()
    ordered.sort()
    # NaN sorts last.
    has_gaps = math.isnan(np.add.reduce(ordered[..., -1], axis=None))
    if not has_gaps:
        return ordered, None
    return ordered, np.add.reduce(is_known(ordered), axis=-1, dtype=np.int64)


@lru_cache(maxsize=256)
def _row_starts(shape: tuple[int, ...]) -> Times:
    """Where each row starts, if they are laid end to end."""
    return np.arange(0, math.prod(shape), shape[-1]).reshape(shape[:-1])


@cache
def _unknowns(shape: tuple[int, ...]) -> Floats:
    return np.full(shape, np.nan)


@lru_cache(maxsize=256)
def _window_positions(count: int, columns: int) -> Times:
    return np.arange(count)[:, None] + np.arange(columns)


@cache
def _circular_kernel(slots: int, reach: int) -> Floats:
    apart = abs(np.arange(slots)[:, None] - np.arange(slots))
    apart = np.minimum(apart, slots - apart)
    kernel: Floats = np.maximum(reach + 1 - apart, 0) / (reach + 1) ** 2
    return kernel
