"""Other people's functions: carrying errors through them, and finding their roots.

Start at `propagating.py` or `solving.py`. `arguments.py` finds the values in a call.
"""
