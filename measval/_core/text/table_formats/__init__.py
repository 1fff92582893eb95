"""The formats that a table is written in. Each escapes the user's text in its own way.

To add a format, write a function of a `Grid`, and call it from a method of `Table`.
"""
