"""XPPAUT's .ode syntax, read and written."""
