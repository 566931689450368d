"""From a DMA's readings to series that can be trusted."""
