"""Deriving exact conditions and formulas for bifurcation points."""
