"""Two ways to simulate a scenario, and what they share."""
