"""Data reconciliation. Start at `reconciliation.py`."""
