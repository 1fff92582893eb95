"""Analyses that are built on the number: means, fits, reconciliation, conformance and simulation.

`monte_carlo/` and `linearity.py` both run the user's function through `measurement_model.py`.
"""
