"""`propagate`."""
