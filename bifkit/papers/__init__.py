"""Checking papers' claims and drawing their figures, from drivers that packages register."""
