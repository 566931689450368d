"""Leakage methods as pure functions, and the nightly worker that feeds them."""
