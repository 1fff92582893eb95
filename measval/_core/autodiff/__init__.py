"""Inputs, and the derivatives of a value with respect to them. Knows no units and no figures.

Start at `inputs.py`. A scalar's derivatives are in `gradient.py`, and an array's in `jacobian.py`.
Elementwise work on arrays starts at `tape.py`, and on long ones goes on to `formula.py`.
"""
