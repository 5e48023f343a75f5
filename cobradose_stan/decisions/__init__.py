"""Rules and caps, the evidence that they need, and their verdicts."""
