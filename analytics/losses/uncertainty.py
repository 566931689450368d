"""How far the daily losses may be off. The errors are independent, so their squares add."""

import math

from analytics.losses.leakage import real_losses_m3


def losses_range_m3(
    night_leakage_lps: float,
    factor_h: float,
    meter_error_lps: float,
    night_use_error_lps: float,
    factor_error_h: float,
) -> tuple[float, float]:
    """The low and high ends of the likely daily real losses, in m³.

    The ends are losses ± δ, and never below zero. As losses = 3.6 × L₀ × factor, δ = 3.6 ×
    √((factor × δMNF)² + (factor × δuse)² + (L₀ × δfactor)²), with flows in L/s and the factor in h.
    This use of ordinary error propagation is the project's own.
    """
    losses = real_losses_m3(night_leakage_lps, factor_h)
    error = math.hypot(
        real_losses_m3(math.hypot(meter_error_lps, night_use_error_lps), factor_h),
        real_losses_m3(night_leakage_lps, factor_error_h),
    )
    return max(losses - error, 0.0), losses + error
