"""numpy's functions for `Value`s, in a file for each family. Each file has a `FUNCTIONS` table.

`dispatch.py` routes a call to its rule, after `signatures.py` has read the arguments.
"""
