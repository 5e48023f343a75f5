"""The Stan program, its contract, and the two engines that run it."""
