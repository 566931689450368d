"""Readings, units, the site file and the stores."""
