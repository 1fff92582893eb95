"""Delayed evaluation of elementwise work on long arrays.

`expression.py` records the work, `blocks.py` turns it into calls, and `loops.py` runs the calls.
"""
