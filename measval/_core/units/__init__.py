"""Units, their rules and their conversion, on top of pint.

Start at `unit.py`. `rules.py` gives the units of sums, products and powers. `parsing/` reads unit
text. To add a unit word, edit `vocabulary.py`.
"""
