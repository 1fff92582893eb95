"""Instrument lists."""
