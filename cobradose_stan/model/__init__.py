"""The statistical model, in NumPy and SciPy only."""
