"""Marginal and copula families, in NumPy and SciPy only. Both models share them."""
