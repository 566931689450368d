"""A DMA's readings as a table of days by local hours, and its typical day."""

from collections.abc import Sequence
from datetime import date, tzinfo
from typing import NamedTuple

import numpy as np

from analytics.signals.dma_series import DmaSeries
from analytics.signals.step_function import StepFunction
from telemetry.clock import DAY, HOUR, MINUTE, local_ms
from telemetry.errors import InputError
from telemetry.readings import Floats, Span, Times

_PACES_MS = [minutes * MINUTE for minutes in (1, 2, 5, 10, 15, 30, 60)]


class TypicalDay(NamedTuple):
    """A DMA's usual inflow and pressures: 24 hourly means of each, from midnight."""

    inflow_lps: Floats
    inlet_m: Floats
    zone_m: Floats
    critical_m: Floats


def by_hour(steps: StepFunction, days: Sequence[date], zone: tzinfo) -> Floats:
    """A table of hourly means, days by local hours; NaN where under 80% of an hour is known."""
    starts = _hour_starts(days, zone)
    return steps.covered_mean(starts, starts + HOUR, 0.8)


def typical_day(signals: DmaSeries, days: Sequence[date]) -> TypicalDay:
    """The mean inflow and three pressures at each hour of the day, over these days.

    An hour uses only the days on which all four were known, so that they belong together.
    """
    tables = np.array([by_hour(steps, days, signals.site.zone) for steps in _supplied(signals)])
    known = ~np.isnan(tables).any(axis=0)
    if not known.any(axis=0).all():
        hour = known.any(axis=0).argmin()
        raise InputError(
            f"no day of the period has supply, and an inflow and all three pressures that can be"
            f" trusted, at {hour:02d}:00"
        )
    return TypicalDay(*np.where(known, tables, 0).sum(axis=1) / known.sum(axis=0))


def real_readings(signals: DmaSeries, days: Sequence[date]) -> tuple[TypicalDay, Times]:
    """The same four at the pace at which they were read, and the hour of the day of each reading."""
    columns = _supplied(signals)
    slowest_ms = max(float(np.median(np.diff(steps.edges))) for steps in (columns[0], columns[3]))
    length_ms = min(_PACES_MS, key=lambda pace: abs(pace - slowest_ms))
    hours = _hour_starts(days, signals.site.zone)[..., None] + np.arange(0, HOUR, length_ms)
    table = np.array([steps.covered_mean(hours, hours + length_ms, 0.5) for steps in columns])
    known = (table[:3] > 0).all(axis=0) & ~np.isnan(table[3])
    return TypicalDay(*table[:, known]), np.nonzero(known)[1]


def _hour_starts(days: Sequence[date], zone: tzinfo) -> Times:
    return np.array([[local_ms(day, hour * HOUR, zone) for hour in range(24)] for day in days])


def _supplied(signals: DmaSeries) -> list[StepFunction]:
    """The four, without each stop of the inflow and the refilling after it, of up to a day."""
    dma = signals.dma
    if not (dma.inlet_pressure and dma.zone_pressure and dma.critical_pressure):
        raise InputError(f"DMA {dma.id} needs inlet_pressure, zone_pressure and critical_pressure")
    disturbed = [Span(start, end + min(end - start, DAY)) for start, end, _ in signals.stops]
    return [
        signals.inflow.without(disturbed),
        signals.channel(dma.inlet_pressure),
        signals.zone_pressure,
        signals.channel(dma.critical_pressure),
    ]
