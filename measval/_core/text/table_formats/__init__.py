"""One file for each format that a table is written in.

To add a format, write a function of a `Grid` in a new file here, and call it from a method of
`Table`. Each format escapes text in its own way, since users' names are never markup.
"""
