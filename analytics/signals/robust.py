"""Statistics of small tables with gaps. numpy's own `nanquantile` is fifty times slower."""

import math
from functools import cache, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from telemetry.readings import Flags, Floats, Times

Element = TypeVar("Element", bound=np.generic)


def is_known(values: Floats | NDArray[np.float32] | float) -> Flags:
    """Where a value is a number. NaN stands for unknown."""
    known: Flags = ~np.isnan(values)
    return known


def medians(table: Floats) -> Floats:
    """The median of each column's known values; NaN for a column that has none."""
    if not len(table):
        return np.full(table.shape[1], np.nan)
    ordered, counts, columns = _sorted(table)
    if counts is None:
        return np.asarray((ordered[(len(table) - 1) >> 1] + ordered[len(table) >> 1]) / 2)
    middle: Floats = ordered[(counts - 1) >> 1, columns] + ordered[counts >> 1, columns]
    return middle / 2


def quantiles(table: Floats, share: float) -> Floats:
    """A quantile of each column's known values, interpolated between the two nearest."""
    ordered, counts, columns = _sorted(table)
    counts = np.full(len(columns), len(table)) if counts is None else counts
    position = (counts - 1) * share
    below = position.astype(int)
    low, high = ordered[below, columns], ordered[np.minimum(below + 1, counts - 1), columns]
    result: Floats = low + (high - low) * (position - below)
    return result


def median(values: Floats) -> float:
    """The median of the known values; NaN if there are none."""
    ordered = values.flatten()
    ordered.sort()
    if (count := len(ordered)) and math.isnan(ordered[-1]):
        count = int(ordered.searchsorted(np.nan))
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan


def sliding(values: NDArray[Element], count: int) -> NDArray[Element]:
    """A view with a row for each `count` values in a row. numpy's own takes twenty times as long to make."""
    values = np.ascontiguousarray(values)
    return np.ndarray(
        (len(values) - count + 1, count), values.dtype, values.data, 0, values.strides * 2
    )


def changes(values: NDArray[Element]) -> NDArray[Element]:
    """From each value to the next, as `np.diff` gives them at five times the cost."""
    found: NDArray[Element] = np.subtract(values[1:], values[:-1])
    return found


def trailing(values: Floats, count: int) -> Floats:
    """A table of the values that lead up to each position, padded with NaN.

    Column n holds the `count` values before position n; there is one column more than values.
    """
    return np.concatenate((_blanks(count), values))[_windows(count, len(values) + 1)]


def smoothed(day: Floats, reach: int) -> Floats:
    """A triangular mean of the known values within `reach` slots, around midnight too."""
    kernel, known = _circular_kernel(len(day), reach), is_known(day)
    if known.all():
        return kernel @ day
    weight = kernel @ known
    return kernel @ zeroed(day) / np.where(weight, weight, np.nan)


def running_sums(*terms: Floats | Flags) -> Floats:
    """Cumulative sums, a row for each term. Column n sums the values before position n."""
    sums = np.zeros((len(terms), len(terms[0]) + 1))
    for row, term in zip(sums, terms, strict=True):
        row[1:] = term
    return sums.cumsum(axis=1)


def zeroed(values: Floats) -> Floats:
    """The values, with zero in place of NaN."""
    return np.where(np.isnan(values), 0.0, values)


def _sorted(table: Floats) -> tuple[Floats, Times | None, Times]:
    """Each column in order, how many of its values are known (None if all are), and its number."""
    ordered = table.copy("F")
    ordered.sort(axis=0)
    has_gaps = not len(table) or math.isnan(np.add.reduce(ordered[-1]))
    counts = np.add.reduce(is_known(ordered), dtype=np.int64) if has_gaps else None
    return ordered, counts, _windows(1, table.shape[1])[0]


@cache
def _blanks(count: int) -> Floats:
    return np.full(count, np.nan)


@lru_cache(maxsize=256)
def _windows(count: int, columns: int) -> Times:
    return np.arange(count)[:, None] + np.arange(columns)


@cache
def _circular_kernel(slots: int, reach: int) -> Floats:
    apart = abs(np.arange(slots)[:, None] - np.arange(slots))
    kernel: Floats = np.maximum(reach + 1 - np.minimum(apart, slots - apart), 0) / (reach + 1) ** 2
    return kernel
