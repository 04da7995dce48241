"""What all other parts use: the additions to SimPy, the node, the packet, the hooks, and the run's context."""
