"""Design studies: the sample size and the confidence that a rule needs."""
