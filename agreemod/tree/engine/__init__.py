"""Scores, node tests, splits and growth, on arrays."""
