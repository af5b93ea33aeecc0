"""Diagrams in one parameter: branches of equilibria and cycles, with their bifurcation points."""
