"""Values from what people write.

Start at `parsing.py`. `notation.py` knows the ways in which a value and its limits are written.
"""
