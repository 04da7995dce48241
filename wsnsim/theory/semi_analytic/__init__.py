"""Exact means over data and noise, on the schedule of one simulated run of any network."""
