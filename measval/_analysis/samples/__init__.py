"""Means of repeated readings, whose precision comes from their scatter.

Start at `means.py`; `joint.py` does several channels together. `scatter.py` prevents a reading's
own precision from being counted twice.
"""
