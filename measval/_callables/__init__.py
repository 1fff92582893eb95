"""Other people's functions: carrying errors through them, and finding their roots.

Start at `propagating.py` or `solving.py`. `arguments.py` finds the values in a call.

A wrapped call goes through `black_box.py`: `float_call.py` binds it, `evaluation.py` runs it on
whole arrays or row by row, and `numerical_jacobian.py` finds its slopes. `varied.py` runs a
function at other values of all that it uses, for simulation.
"""
