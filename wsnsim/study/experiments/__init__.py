"""What a user can ask for: one scenario, a sweep, tuning, a trace, or the paper's figures."""
