"""PyDSTool on today's NumPy, conversion both ways, and the PyCont engine."""
