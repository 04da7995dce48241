"""Where nodes stand, who leads whom, and which way packets go."""
