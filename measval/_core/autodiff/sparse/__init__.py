"""Sparse algebra."""
