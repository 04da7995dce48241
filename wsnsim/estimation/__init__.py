"""All that happens once a packet has arrived: windows, states, combining and scoring. Both engines use it."""
