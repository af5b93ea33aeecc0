"""Checking formulas for bifurcation points."""
