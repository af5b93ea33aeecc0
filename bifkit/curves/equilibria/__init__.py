"""Equilibria of flows, and fixed points and periodic orbits of maps."""
