"""What computes the trajectories of the Generators that `to_pydstool` makes."""
