"""The Dataset of a result: its variables, file, summaries and warnings."""
