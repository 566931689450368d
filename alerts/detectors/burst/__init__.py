"""Bursts: what inflow to expect, and when it has stepped above that or back."""
