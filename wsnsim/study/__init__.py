"""Runs, statistics, sweeps, workers and saved results."""
