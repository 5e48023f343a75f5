"""Trials in cohorts: protocols, and the next cohort's dose."""
