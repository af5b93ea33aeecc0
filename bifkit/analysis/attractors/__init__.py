"""Where runs end: the omega-limit set of one run, and the distinct attractors among many."""
