"""Least-squares curves. Start at `fitting.py`; `fitted_curve.py` has the result, `Fit`.

`least_squares.py` finds a solution and its derivatives, and `curves.py` has the kinds of curve.
"""
