"""Newton's method for equilibria and cycles, their stability, and the geometry of a curve."""
