"""numpy's functions."""
