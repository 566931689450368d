"""Detectors, the life of an alert, and its delivery."""
