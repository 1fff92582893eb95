"""Derivative rules, and the numpy functions built from them, on a plain `Value` tuple.

Start at `value.py` and `chain_rule.py`. `elementary.py` has the table of ufuncs, and `dispatch.py`
routes numpy's calls.
"""
