"""Compiled Monte Carlo for synchronous scenarios."""
