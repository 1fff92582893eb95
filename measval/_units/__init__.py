"""Units: the only part of measval that talks to pint, apart from the base of `UnitError`.

Start at `unit.py`. `rules.py` says what arithmetic does to units, and `conversion.py` converts.
"""
