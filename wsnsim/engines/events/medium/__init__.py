"""What lies under a link: its channel, quantizer, queue and radio, and the medium that radios share."""
