"""Diagrams in two parameters: bifurcation curves, with their points of codimension two."""
