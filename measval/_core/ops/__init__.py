"""Derivative rules, and the numpy functions built from them, on a plain `Value` tuple.

Start at `value.py` and `chain_rule.py`. `elementary.py` has the table of ufuncs, and
`other_ufuncs.py` serves those that are not in it. `dispatch.py` routes numpy's calls to the
`FUNCTIONS` table of each file, once `signatures.py` has read their arguments. `learning.py` works
out from these rules the `steps.py` that the scalar kernel takes.
"""
