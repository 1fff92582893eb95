"""Error sources (`Bias` and `Precision`), their sizes, and new readings that have them.

`datasheet.py` parses the text of a size, `sizes.py` gives it units, and `sizing.py` applies it to
readings. `readings.py` is the general constructor of an input.
"""
