"""The classic paired tests and Grubbs' model."""
