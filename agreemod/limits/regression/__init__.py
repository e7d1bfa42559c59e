"""Limits of agreement that vary with covariates."""
