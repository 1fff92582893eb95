"""`propagate`: carry errors through code that is written for floats. Start at `propagating.py`.

A call goes through `black_box.py`. `float_call.py` binds it, `evaluation.py` runs it on whole
arrays or row by row, and `numerical_jacobian.py` finds its derivatives.
"""
