"""Prior weights under which no family is favoured."""

import numpy as np
from scipy import special

from ..arguments import Array

# Softens "the most probable model" by about a fit's Monte Carlo error, so that it has a gradient.
TEMPERATURE = 0.02
MAX_LOG_WEIGHT = 7.0


def balancing_weights(log_evidence: Array, truth: Array, membership: Array) -> Array:
    """Return a weight per family, the last being 1, under which each is selected equally often.

    `log_evidence` is (trials, models), `truth` each trial's true model, and `membership` (models,
    families) how many times each model uses each family. True models count equally.

    The loss is the mean of the largest weighted log evidence, less the mean log prior. It is
    convex, and its gradient is each family's share of selections less its share of the truths.
    """
    from scipy.optimize import minimize

    share = 1 / np.bincount(truth)[truth]
    share /= share.sum()
    free, target = membership[:, :-1], membership[:, :-1].mean(axis=0)

    def loss(log_weight: Array) -> tuple[float, Array]:
        scaled = (log_evidence + free @ log_weight) / TEMPERATURE
        value = TEMPERATURE * share @ special.logsumexp(scaled, axis=1) - target @ log_weight
        # The slight ridge picks the weights nearest 1 when a whole range of them balances.
        ridge = 1e-5 * log_weight
        gradient = share @ special.softmax(scaled, axis=1) @ free - target
        return value + ridge @ log_weight / 2, gradient + ridge

    bounds = [(-MAX_LOG_WEIGHT, MAX_LOG_WEIGHT)] * free.shape[1]
    best = minimize(loss, np.zeros(free.shape[1]), jac=True, bounds=bounds, tol=1e-10)
    return np.exp(np.append(best.x, 0))
