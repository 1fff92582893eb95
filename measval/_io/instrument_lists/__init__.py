"""Read instruments from a spreadsheet. Start at `instrument_list.py`.

`tables.py` and `workbooks.py` turn a file into cells, `columns.py` finds the headings, and
`rows.py` makes the instruments.
"""
