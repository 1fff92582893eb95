"""Error sources."""
