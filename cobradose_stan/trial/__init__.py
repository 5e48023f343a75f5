"""A trial's data: its doses, the kinds of its endpoints, and what is known of each value."""
