"""A parser for tables as people save them. It knows nothing of sensor networks."""
