"""Values and tables as text.

Start at `formatting.py` for a value, and at `table.py` for a table in each of its formats.
"""
