"""The command line. Commands import the simulator only when they run, so help is instant."""
