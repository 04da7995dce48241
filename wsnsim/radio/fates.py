"""How a packet can end. Every packet ends in exactly one of these."""

FATES: list[str] = []  # their names, by number


def _fate(name: str) -> int:
    FATES.append(name)
    return len(FATES) - 1


USED = _fate("used")  # entered an update
FADED = _fate("faded")  # lost on a digital link, or to bit errors with no interference
ALARM = _fate("alarm")  # arrived over an analog link below the threshold
COLLIDED = _fate("collided")  # lost to another transmission, or to a receiver that was busy
ACCESS_FAILURE = _fate("access_failure")  # never found the channel clear
QUEUE_DROP = _fate("queue_drop")
STALE = _fate("stale")  # arrived, but was too old to use
IN_FLIGHT = _fate("in_flight")  # in a queue, on its way or waiting for an update when the run ended
NO_ROUTE = _fate("no_route")  # had no path, or its head was no longer a head
NODE_DOWN = _fate("node_down")  # the node that held it, or was to receive it, had failed
WITHHELD = _fate("withheld")  # its sensor chose not to send it
