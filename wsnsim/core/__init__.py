"""What every layer builds on: errors, typed parameters, plug-ins, random streams and units."""
