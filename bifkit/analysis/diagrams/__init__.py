"""Bifurcation diagrams: which branches to trace, and how they become a result."""
