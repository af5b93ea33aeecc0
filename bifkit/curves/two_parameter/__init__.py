"""Curves of bifurcation points in two parameters: a family of solutions, and one more condition."""
