"""Each DMA's figures for each night: the record, its calculation, its worker and its store."""
