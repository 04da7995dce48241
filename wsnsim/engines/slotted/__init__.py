"""Compiled Monte Carlo for synchronous scenarios: many runs at once, as arrays."""
