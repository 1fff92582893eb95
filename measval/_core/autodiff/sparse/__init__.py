"""Products of sparse matrices and running sums, which are kept as factors. Start at `chain.py`."""
