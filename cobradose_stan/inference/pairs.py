"""The exact probability of an event on two endpoints that one copula joins."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..arguments import Array
from ..families.copulas import Copula

SMALLEST_TAU = 1e-9


def pair_probability(
    table: Array, first: Sequence[Array], second: Sequence[Array], copula: Copula, tau: Array
) -> Array:
    """Return the probability of a truth table's cells, as a signed sum of the joint CDF.

    `first` and `second` hold the normal scores of each endpoint's cuts. A negative `tau` reflects
    the copula in the first endpoint. The result broadcasts against the scores.
    """
    signs = np.diff(np.diff(table.astype(int), axis=0, append=0), axis=1, append=0)
    reflected, size = tau < 0, np.maximum(np.abs(tau), SMALLEST_TAU)

    def cdf(i: int, j: int) -> Array | float:
        # The corner past an endpoint's last cut is at infinity.
        if i == len(first):
            return 1.0 if j == len(second) else special.ndtr(second[j])
        if j == len(second):
            return special.ndtr(first[i])
        joint = np.exp(copula.log_joint(np.where(reflected, -first[i], first[i]), second[j], size))
        return np.where(reflected, special.ndtr(second[j]) - joint, joint)

    return np.clip(sum(signs[i, j] * cdf(i, j) for i, j in np.argwhere(signs)), 0, 1)
