"""Checks of first order, by running the user's function at other values of its errors.

Start at `monte_carlo.py` or `linearity.py`. Both call it through `measurement_model.py`.
`_functions/varied.py` finds the values that it uses.
"""
