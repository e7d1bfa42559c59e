"""Indices of agreement: CCC, reference band, TDI and ICC."""
