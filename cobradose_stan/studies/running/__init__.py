"""What every study shares: the trial loop, the workers, the store and the tallies."""
