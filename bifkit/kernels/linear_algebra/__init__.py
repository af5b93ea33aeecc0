"""Linear systems and eigenvalues of the small sizes that continuation meets."""
