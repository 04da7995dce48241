"""What lies under a link: its channel, its radio and queue, and the air that radios share."""
