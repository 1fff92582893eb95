"""Formatting, budgets and tables."""
