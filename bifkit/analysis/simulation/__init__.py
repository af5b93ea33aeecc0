"""Integrating a flow or iterating a map, with dense output and events."""
