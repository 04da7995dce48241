"""Errors and warnings that need more than one table of a scenario."""
