"""From derivatives to B, S, dof and U. Knows no units.

Start at `routes.py`, which picks the cheapest way for each value. `scalar_figures.py` is the whole
error model in its plainest form, and `models.py` turns figures into U.
"""
