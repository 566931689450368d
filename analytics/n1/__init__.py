"""Ways to measure N1, the exponent in leakage ∝ pressure^N1."""
