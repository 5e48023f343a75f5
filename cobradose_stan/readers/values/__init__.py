"""From the cells of an endpoint's columns to its values."""
