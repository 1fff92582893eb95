"""Find the uncertain values that a function uses without being passed them, and vary them.

Start at `varied.py`. `search.py` finds the values, and `copiers.py` copies their holders.
"""
