"""Bifurcation and continuation analysis with nothing to tune."""
