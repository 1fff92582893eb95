"""Delayed evaluation."""
