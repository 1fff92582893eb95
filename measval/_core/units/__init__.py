"""Units: reading their text, converting them, and pint's registries.

Start at `unit.py`. `rules.py` says what arithmetic does to units, and `conversion.py` converts.

To add a unit word, edit `vocabulary.py`; to add a spelling of several words, `phrases.py`.
`reading.py` takes text through those, `grammar.py`, `lookup.py` and `doubts.py`.
"""
