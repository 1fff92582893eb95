"""Least-squares curves. Start at `fitting.py`; `fitted_curve.py` has the result, `Fit`.

`least_squares.py` finds a solution and its derivatives, and `point_errors.py` each point's true x.
"""
