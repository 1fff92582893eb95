"""Formatting, budgets, tables, plots and planning."""
