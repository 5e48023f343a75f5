"""Events, predictive probabilities and contrasts, as functions of plain draws."""
