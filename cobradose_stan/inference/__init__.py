"""Events, predictive probabilities and decisions, as functions of plain draws."""
