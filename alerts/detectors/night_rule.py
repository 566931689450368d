"""Bursts from the night flow, corrected for pressure."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, tzinfo
from statistics import median

from alerts.alert import Alert
from analytics.night import Night, night_window
from telemetry.site import Dma

NIGHTS = 14
_LEAST_NIGHTS = 4
_LEAST_RISE = 0.2
_LEAST_LPS = 0.3
_N1_DOUBT = 0.4


def expected_mnf_lps(night: Night, normal: Sequence[Night]) -> list[float]:
    """What each normal night would have drawn at this night's pressure, at the most."""
    expected = []
    for other in normal:
        ratio = 1.0
        if night.night_pressure_m and other.night_pressure_m and other.night_pressure_m > 0:
            ratio = max(night.night_pressure_m / other.night_pressure_m, 0)
        n1 = night.n1 + (_N1_DOUBT if ratio > 1 else -_N1_DOUBT)
        use = min(other.night_use_lps or 0, other.mnf_lps or 0)
        expected.append(use + ((other.mnf_lps or 0) - use) * ratio ** max(n1, 0.3))
    return expected


def detect(dma: Dma, nights: Sequence[Night], zone: tzinfo) -> list[Alert]:
    alerts: list[Alert] = []
    normal: list[Night] = []
    for night in nights:
        if night.mnf_lps is None:
            continue
        burst = alerts[-1] if alerts and not alerts[-1].ended_ms else None
        if len(normal) >= _LEAST_NIGHTS:
            start, end = night_window(dma, date.fromisoformat(night.date), zone)
            flows = expected_mnf_lps(night, normal[-NIGHTS:])
            usual = median(flows)
            limit = max(_LEAST_RISE * usual, 6 * median(abs(f - usual) for f in flows), _LEAST_LPS)
            excess = night.mnf_lps - usual
            if not burst and excess > limit:
                evidence = f"night flow {night.mnf_lps:.1f} L/s, against a usual {usual:.1f} L/s"
                alerts.append(Alert("burst", dma.id, start, end, evidence, excess))
                continue
            if burst and excess > limit / 2:
                continue
            if burst:
                alerts[-1] = replace(burst, ended_ms=end)
        normal.append(night)
    return alerts
