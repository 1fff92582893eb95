"""The number, and the errors that it is made with.

Start at `measured.py`. `sources.py` has `Bias` and `Precision`, and `sizes.py` reads their sizes.
"""
