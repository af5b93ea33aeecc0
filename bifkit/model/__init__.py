"""Systems of equations: their expressions, what these reveal, and their machine code."""
