"""The network of any synchronous scenario. Start with network.py."""
