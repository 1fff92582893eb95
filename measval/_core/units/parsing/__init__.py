"""Parse unit text as people type it. Start at `unit_text.py`.

It rewrites phrases (`phrases.py`), splits the text into words (`grammar.py`), and finds each word's
meaning (`lookup.py`), which also finds the spellings that need a warning.
"""
