"""Chooses a step size or a transmit power by either theory."""
