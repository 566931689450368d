"""A small town whose meters and loggers speak the real protocols."""
