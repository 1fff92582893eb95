"""Error terms from data, and checks by simulation."""
