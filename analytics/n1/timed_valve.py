"""N1 from the steps of a time-controlled valve.

Such a valve switches while demand is changing, but demand does not jump. So the jump in inflow
is all leakage: ΔQ = L₀ × ((P₂ / P₀)^N1 − (P₁ / P₀)^N1).
"""

from collections.abc import Sequence

import numpy as np

from analytics.n1.routine import N1Fit
from telemetry.readings import Floats

LEAST_JUMP = 0.08
_CANDIDATES = np.arange(0.1, 3.5, 0.005)
_LEAST_NIGHTS = 5


def n1_from_switching(
    pressure_m: Floats, inflow_lps: Floats, side: int, night_lps: float, night_m: float
) -> float | None:
    """N1 from the jumps in inflow when a timed valve switches; None if no jump gives one.

    It takes a day of evenly spaced samples, and the night's leakage L₀ in L/s and pressure P₀ in m.
    Lines through `side` samples before and after each switch give P₁, P₂ and ΔQ. N1 is the
    least-squares fit of ΔQ = L₀ × ((P₂ / P₀)^N1 − (P₁ / P₀)^N1). The method is the project's own.
    """
    log_pressure = np.log(np.maximum(pressure_m, 0.1))
    jumps = np.nan_to_num(abs(log_pressure[2:] - log_pressure[:-2]))
    misfit = np.zeros(len(_CANDIDATES))
    while jumps.max() >= LEAST_JUMP:
        # Samples `at` to `at + 2` hold the switching and its settling.
        at = int(jumps.argmax())
        jumps[max(at - side, 0) : at + side + 1] = 0
        before, after = np.arange(at - side + 1, at + 1), np.arange(at + 2, at + 2 + side)
        if before[0] < 0 or after[-1] >= len(pressure_m):
            continue
        if not np.isfinite((pressure_m + inflow_lps)[[*before, *after]]).all():
            continue
        (p1, q1), (p2, q2) = (
            np.polyfit(part - (at + 1), np.array([pressure_m[part], inflow_lps[part]]).T, 1)[1]
            for part in (before, after)
        )
        if min(p1, p2) > 1 and (p2 - p1) * (q2 - q1) > 0 and abs(np.log(p2 / p1)) >= LEAST_JUMP:
            misfit += (
                night_lps * ((p2 / night_m) ** _CANDIDATES - (p1 / night_m) ** _CANDIDATES)
                - (q2 - q1)
            ) ** 2
    best = int(misfit.argmin())
    return float(_CANDIDATES[best]) if 0 < best < len(_CANDIDATES) - 1 else None


def pooled(estimates: Sequence[float]) -> N1Fit | None:
    """The median of several days' N1, with its 95% interval; None with fewer than five.

    One day's estimate is rough. The interval is ± 2.8 × standard deviation / √days.
    """
    if len(estimates) < _LEAST_NIGHTS:
        return None
    n1 = float(np.median(estimates))
    reach = 2.8 * float(np.std(estimates, ddof=1)) / len(estimates) ** 0.5
    return N1Fit(n1, n1 - reach, n1 + reach)
