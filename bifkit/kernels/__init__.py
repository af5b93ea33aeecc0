"""The inner loops, compiled once by Numba for all models."""
