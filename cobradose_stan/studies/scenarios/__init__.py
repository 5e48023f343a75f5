"""True states of the world, and trials simulated from them."""
