"""Least squares: fitted curves, weighted means and reconciled balances.

For curves start at `fitting.py`. `least_squares.py` finds a solution, and how errors in the data
move it; `point_errors.py` finds each point's true x, and `starts.py` the lowest minimum.
For balances start at `reconciliation.py`: `balances.py` takes their tangents, and `closure.py`
closes them. They share `error_factor.py` with `weighted_mean.py`.
"""
