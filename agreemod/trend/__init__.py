"""Trending ability: four-quadrant concordance."""
