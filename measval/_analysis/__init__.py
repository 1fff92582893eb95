"""Analyses that are built on the number."""
