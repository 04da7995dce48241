"""Compiles functions with Numba, and caches them on disk."""
