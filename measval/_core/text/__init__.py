"""Values and tables as text.

Start at `formatting.py` for a value, and at `table.py` for a table. `table_formats/` has a file
for each format that a table is written in.
"""
