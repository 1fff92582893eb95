"""Least-squares curves. Start at `fitting.py`; `fitted_curve.py` has the result, `Fit`.

`least_squares.py` finds a solution and its derivatives, `point_errors.py` finds each point's true
x, and `starts.py` finds the lowest minimum.
"""
