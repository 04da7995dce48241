"""Observers measure a run through its hooks, and change nothing in it."""
