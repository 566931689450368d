"""From the leakage at night to the leakage of the day (Haro, after McKenzie's SANFLOW)."""

import numpy as np

from telemetry.readings import Floats

M3_PER_LPS_HOUR = 3.6


def leakage_lps(night_lps: float, night_pressure_m: float, pressure_m: Floats, n1: float) -> Floats:
    """L = L₀ × (P / P₀)^N1."""
    return night_lps * (np.maximum(pressure_m, 0) / night_pressure_m) ** n1


def night_day_factor_h(hourly_pressure_m: Floats, night_pressure_m: float, n1: float) -> float:
    """Σ (Pₕ / P₀)^N1 over 24 hours. A missing hour counts as the mean of the others."""
    known = hourly_pressure_m[~np.isnan(hourly_pressure_m)]
    return 24 * float(leakage_lps(1, night_pressure_m, known, n1).sum()) / len(known)


def real_losses_m3(night_leakage_lps: float, factor_h: float) -> float:
    """Daily real losses = L₀ × night-day factor."""
    return night_leakage_lps * factor_h * M3_PER_LPS_HOUR
