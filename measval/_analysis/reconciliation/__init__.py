"""Data reconciliation."""
