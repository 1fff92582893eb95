"""Code that depends on private parts of Python and of other libraries."""
