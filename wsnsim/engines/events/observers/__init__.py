"""What hangs on the named points: energy, outages, counts, curves and traces."""
