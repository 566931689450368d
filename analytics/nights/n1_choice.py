"""Which N1 a night's figures use: configured, step test, valve steps, routine nights, default."""

from collections.abc import Mapping, Sequence

from analytics.n1.routine import fit_n1
from analytics.n1.timed_valve import pooled
from analytics.nights.record import Night
from telemetry.site import Dma

NO_SUPPLY_M = 1.0
_DOUBT = {"configured": 0.15, "step_test": 0.1, "default": 0.5}


def fits_n1(night: Night) -> bool:
    """Whether a night can be used to estimate N1: it has leakage, and pressure from all loggers."""
    return (
        (night.night_leakage_lps or 0) > 0
        and (night.night_pressure_m or 0) > NO_SUPPLY_M
        and "zone_pressure" not in night.assumed
    )


def choose_n1(
    night: Night, dma: Dma, recent: Sequence[Night], accepted: Mapping[str, float]
) -> float:
    """Sets the night's N1 figures, and returns how far off the N1 in use may be.

    `recent` are the last month's nights that `fits_n1`; `accepted` are step tests by date.
    """
    routine = fit_n1(
        [n.night_pressure_m or 0 for n in recent], [n.night_leakage_lps or 0 for n in recent]
    )
    if routine:
        night.n1_routine, night.n1_routine_low, night.n1_routine_high = routine
    valve = pooled([n.n1_valve_steps for n in recent if n.n1_valve_steps])
    tested = [day for day in accepted if day <= night.date]
    if dma.n1:
        night.n1, night.n1_source = dma.n1, "configured"
    elif tested:
        night.n1, night.n1_source = accepted[max(tested)], "step_test"
    elif fit := next((fit for fit in (valve, routine) if fit and fit.is_tight), None):
        night.n1, night.n1_source = fit.n1, "valve_steps" if fit is valve else "routine"
        return max((fit.high - fit.low) / 2, _DOUBT["step_test"])
    else:
        night.assumed.append("n1")
    return _DOUBT[night.n1_source]
