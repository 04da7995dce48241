"""What runs say together: intervals, whether to trust them, and steady states."""
