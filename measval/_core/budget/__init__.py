"""Uncertainty budgets: how much each input or source contributes to a result's uncertainty.

Start at `budget.py`. `effects.py` sizes each error's part, and `grouping.py` puts them in rows.
"""
