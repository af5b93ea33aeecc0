"""Limit cycles of flows, by collocation."""
