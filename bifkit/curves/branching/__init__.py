"""How branches in one parameter leave one another, and end on one another."""
