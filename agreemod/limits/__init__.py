"""Limits of agreement: Bland-Altman, repeated measurements, regression limits and power."""
