"""How a trial's measured values vary within doses, on the link scale."""

import itertools

import numpy as np

from ..arguments import Array
from ..trial.trial import Trial

# Past this correlation the candidates favour different parameters, and the chains mix slowly.
STRONG = 0.97


def measured(trial: Trial) -> tuple[Array, Array]:
    """Return the values, with a filler for each interval, and which of them are measured."""
    lower, upper = trial.bounds
    exact = lower == upper
    columns = [
        kind.to_link(np.where(exact[:, k], lower[:, k], 1))
        for k, kind in enumerate(trial.endpoint_kinds)
    ]
    return np.column_stack(columns), exact


def residuals(x: Array, dose: Array) -> tuple[Array, int]:
    """Return values less their arms' means, and the degrees of freedom that are left."""
    arms, arm = np.unique(dose, return_inverse=True)
    means = np.array([x[arm == j].mean(axis=0) for j in range(len(arms))])
    return x - means[arm], len(x) - len(arms)


def is_strongly_dependent(trial: Trial) -> bool:
    """Return whether any two endpoints all but determine each other within doses."""
    x, exact = measured(trial)
    for pair in itertools.combinations(range(len(trial.endpoints)), 2):
        if (rows := exact[:, pair].all(axis=1)).any():
            both, freedom = residuals(x[rows][:, pair], trial.dose_index[rows])
            product = both.T @ both
            if freedom > 2 and product[0, 1] ** 2 > STRONG**2 * product[0, 0] * product[1, 1]:
                return True
    return False
