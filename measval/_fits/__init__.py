"""Least squares: fitted curves and weighted means.

Start at `fitting.py`. `least_squares.py` finds the solution, and how errors in the data move it.
"""
