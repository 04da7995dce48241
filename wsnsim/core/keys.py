"""Words that both the command line and results use for the values of keys."""

DEFAULT = "(default)"
"""Stands for a key that is removed, and so has its default."""
