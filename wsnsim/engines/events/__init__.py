"""SimPy processes for sensors, medium access, links and fusion centers. Runs every scenario."""
