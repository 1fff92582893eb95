"""Imports pint and numpy with the garbage collector paused, which shortens start-up.

What they make lasts, so the collector's hundred passes over it would free next to nothing.
"""

import gc
from importlib import import_module

_was_collecting = gc.isenabled()
gc.disable()
try:
    import_module("pint")
finally:
    if _was_collecting:
        gc.enable()
