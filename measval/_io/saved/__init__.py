"""Saving and loading, as JSON or as pickles, and making results small enough to send.

Start at `encode.py` and `decode.py`, which hold the records of docs/saved-files.md field by field.
"""
