"""Puts the models together, validates them and reads files."""
