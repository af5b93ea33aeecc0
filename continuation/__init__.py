"""One driver a paper: its claims to check and its figures to draw."""
