"""Readers of the positions, links and recordings that a scenario names."""
