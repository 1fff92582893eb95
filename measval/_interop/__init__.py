"""Hooks through which pickle and pandas find measval's classes.

`old_paths.py` serves the pickles of release 0.2.0. `state.py`, `pandas_array.py` and
`pandas_dtype.py` are paths that the pickles of release 0.1.0 contain.
"""
