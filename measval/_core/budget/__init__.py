"""Where a result's uncertainty comes from.

Start at `budget.py`. `effects.py` sizes each error's part, and `grouping.py` puts them in rows.
"""
