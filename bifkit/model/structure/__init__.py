"""What the equations reveal: scales, conserved totals, angles, populations and invariant hyperplanes."""
