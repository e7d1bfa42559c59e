"""Calibration lines: Deming and Passing-Bablok."""
