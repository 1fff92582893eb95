"""The number, and all that is needed to calculate with it and to print it.

Start at `number/measured.py`. `value.py` has the `Value` tuple that the lower folders work on, and
`states.py` lists its states. docs/design.md says what each folder does.
"""
