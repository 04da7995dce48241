"""How a packet can end. Every packet ends in exactly one of these."""

USED = 0  # entered an update
FADED = 1  # lost on a digital link, or to bit errors with no interference
ALARM = 2  # arrived over an analog link below the threshold
COLLIDED = 3  # lost to another transmission, or to a receiver that was busy
ACCESS_FAILURE = 4  # never found the channel clear
QUEUE_DROP = 5
STALE = 6  # arrived, but was too old to use
IN_FLIGHT = 7  # in a queue, on its way or waiting for an update when the run ended
NO_ROUTE = 8  # had no path, or its head was no longer a head
NODE_DOWN = 9  # the node that held it, or was to receive it, had failed
WITHHELD = 10  # its sensor chose not to send it

FATES = (
    "used",
    "faded",
    "alarm",
    "collided",
    "access_failure",
    "queue_drop",
    "stale",
    "in_flight",
    "no_route",
    "node_down",
    "withheld",
)
