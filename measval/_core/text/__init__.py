"""Values and tables as text. Start at `formatting.py` for a value, and `table.py` for a table."""
