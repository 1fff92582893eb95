"""Values and instruments from what people write.

For a value, start at `parsing.py`. `notation.py` knows the ways in which one is written.

For an instrument list, start at `instrument_list.py`. `tables.py` and `workbooks.py` turn a file
into cells, `instrument_columns.py` finds the headings, and `instrument_rows.py` does the rest.
"""
