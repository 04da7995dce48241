"""The paper as three SimPy processes: the sensor, the link and the fusion center. Read these first."""
