"""All code that depends on private parts of Python or of another library.

`frames.py` reads the call stack, and `bytecode.py` reads code objects. `private_names.py` lists the
private names of other libraries that measval uses, and the `*_internals.py` files use them.
"""
