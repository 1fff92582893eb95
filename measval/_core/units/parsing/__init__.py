"""Unit text."""
