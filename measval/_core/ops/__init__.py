"""Arithmetic and elementary functions on `Value`s, with their units and derivatives.

`elementary.py` has the table of derivatives, `chain_rule.py` applies them, and `unit_plans.py` has
the unit rules. `operations.py` and `plan_cache.py` give the same rules to the kernel.
"""
