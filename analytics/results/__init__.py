"""Results over time: totals, what repairs saved, and when a search pays."""
