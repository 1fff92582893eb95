"""Monte Carlo propagation. Start at `monte_carlo.py`."""
