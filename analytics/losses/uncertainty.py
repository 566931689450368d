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
    """Losses = L₀ × factor, so δ² = (factor × δMNF)² + (factor × δuse)² + (L₀ × δfactor)²."""
    losses = real_losses_m3(night_leakage_lps, factor_h)
    error = math.hypot(
        real_losses_m3(math.hypot(meter_error_lps, night_use_error_lps), factor_h),
        real_losses_m3(night_leakage_lps, factor_error_h),
    )
    return max(losses - error, 0.0), losses + error
