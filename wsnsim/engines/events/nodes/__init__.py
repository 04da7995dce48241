"""The parts of a node: its samples, its choice to send, its policy for updates, its battery and its outages."""
