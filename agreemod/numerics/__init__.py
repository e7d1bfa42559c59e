"""Moments, distributions and resampling: NumPy in, NumPy out."""
