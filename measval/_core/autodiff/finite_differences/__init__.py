"""Numerical derivatives of functions that have no derivative rule. Start at `differences.py`."""
