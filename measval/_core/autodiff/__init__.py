"""Inputs, and the derivatives of a value with respect to them. This folder knows no units.

Start at `inputs.py`. A scalar's derivatives are in `gradient.py`, and an array's in `jacobian.py`.
Elementwise work on arrays goes through `elementwise.py` to `tape.py`.
"""
