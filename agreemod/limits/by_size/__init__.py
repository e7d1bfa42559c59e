"""Limits that follow the size of the reading: a curve, or those of each band."""
