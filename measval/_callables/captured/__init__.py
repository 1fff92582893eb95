"""Captured values."""
