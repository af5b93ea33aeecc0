"""Grids of cells, and running a function over them on many cores."""
