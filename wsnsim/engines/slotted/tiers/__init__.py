"""The slotted engine for all that is more than the paper's star: tiers of heads, routes, listed edges and energy."""
