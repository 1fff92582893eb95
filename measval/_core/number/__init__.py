"""`Measured` and `Instrument`: the classes that users work with.

`Measured` is built in four layers: `kernel.py` (fields and operators), `indexing.py`,
`array_methods.py`, and `measured.py` (the constructor, B, S and U, and numpy's protocols).
"""
