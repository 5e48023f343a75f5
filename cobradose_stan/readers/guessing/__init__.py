"""Guessing how a table is to be read. The guesses are for a user to check, and never for a fit."""
