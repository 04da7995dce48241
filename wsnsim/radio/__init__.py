"""What happens between a sender and a receiver, and what it costs."""
