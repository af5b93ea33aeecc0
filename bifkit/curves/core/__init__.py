"""Pseudo-arclength continuation, and the detection and localisation of special points, for every kind of curve."""
