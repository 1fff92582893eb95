"""Calling the user's functions: `propagate`, `solve`, and the values that a function captures.

`arguments.py` finds and replaces the values in nested arguments and results.
"""
