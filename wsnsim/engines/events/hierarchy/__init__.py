"""Heads, the estimates that they exchange, and the routes between all nodes. A star is the case of no tiers."""
