"""Fitting a trial, and the `Fit` that results."""
