"""numpy's functions for `Value`s, in a file for each family. Each file has a `FUNCTIONS` table.

`dispatch.py` reads the arguments of a call, and routes it to its rule.
"""
