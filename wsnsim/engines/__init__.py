"""Two ways to simulate a network. Both hand what arrives to ``wsnsim.estimation``."""
