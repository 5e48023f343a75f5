"""The published model: two positive endpoints, and exchangeable doses."""
