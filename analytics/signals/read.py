"""Reads a DMA's channels from a store. Nothing else in `signals` does I/O."""

from analytics.signals.dma_series import DmaSeries
from telemetry.clock import DAY, HOUR
from telemetry.readings import Span
from telemetry.site import Dma, Site
from telemetry.stores.contract import Source

# Enough on either side to know a channel's habits, and how long the outer readings hold.
_BEFORE_MS, _AFTER_MS = DAY, 2 * HOUR


def read_dma(
    source: Source, site: Site, dma: Dma, period: Span, now: int, channels: list[str] | None = None
) -> DmaSeries:
    """Reads all the DMA's channels, unless some are named, and nothing later than `now`."""
    start_ms, end_ms = period.first_ms - _BEFORE_MS, min(period.last_ms + _AFTER_MS, now) + 1
    return DmaSeries(site, dma, source.read(channels or dma.channels, start_ms, end_ms))
