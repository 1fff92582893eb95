"""The number, and the errors that it is made with.

Start at `measured.py`; its operators are in `kernel.py`. `sources.py` has `Bias` and `Precision`,
and `sizes.py` reads their sizes. `readings.py` makes any input, and `scalings.py` the usual ones.
"""
