"""From a DMA's account of steps to its alerts. The mathematics is in `analytics.inflow`."""
