"""A DMA's readings as a table of days by local hours, and its typical day."""

from collections.abc import Sequence
from datetime import date, tzinfo
from typing import NamedTuple

import numpy as np

from analytics.signals.dma_series import DmaSeries
from analytics.signals.step_function import StepFunction
from telemetry.clock import HOUR, local_ms
from telemetry.errors import InputError
from telemetry.readings import Floats


class TypicalDay(NamedTuple):
    """A DMA's usual inflow and pressures: 24 hourly means of each, from midnight."""

    inflow_lps: Floats
    inlet_m: Floats
    zone_m: Floats
    critical_m: Floats


def by_hour(steps: StepFunction, days: Sequence[date], zone: tzinfo) -> Floats:
    """A table of hourly means, days by local hours; NaN where under 80% of an hour is known."""
    starts = np.array([[local_ms(day, hour * HOUR, zone) for hour in range(24)] for day in days])
    return steps.covered_mean(starts, starts + HOUR, 0.8)


def typical_day(signals: DmaSeries, days: Sequence[date]) -> TypicalDay:
    """The mean inflow and three pressures at each hour of the day, over these days.

    An hour uses only the days on which all four were known, so that they belong together.
    """
    dma = signals.dma
    if not (dma.inlet_pressure and dma.zone_pressure and dma.critical_pressure):
        raise InputError(f"DMA {dma.id} needs inlet_pressure, zone_pressure and critical_pressure")
    columns = (
        signals.inflow,
        signals.steps(dma.inlet_pressure),
        signals.zone_pressure,
        signals.steps(dma.critical_pressure),
    )
    tables = np.array([by_hour(steps, days, signals.site.zone) for steps in columns])
    known = ~np.isnan(tables).any(axis=0)
    if not known.any(axis=0).all():
        hour = known.any(axis=0).argmin()
        raise InputError(
            f"no day of the period has the inflow and all three pressures at {hour:02d}:00"
        )
    return TypicalDay(*np.where(known, tables, 0).sum(axis=1) / known.sum(axis=0))
