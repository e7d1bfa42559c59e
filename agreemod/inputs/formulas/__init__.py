"""Formulas: parsing them, evaluating their terms, and building model matrices."""
