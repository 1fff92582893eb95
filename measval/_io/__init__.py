"""Input and output: `saved/` files, `parse` (`parsing.py`), and `instrument_lists/`."""
