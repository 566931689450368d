"""The commands, grouped by job. Heavy imports stay inside the functions."""
