"""Values from repeated readings, whose precision is their scatter.

Start at `means.py`. `scatter.py` keeps a reading's own precision from being counted twice.
"""
