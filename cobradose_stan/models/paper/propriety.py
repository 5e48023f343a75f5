"""Data for which the paper's model has no posterior."""

import numpy as np

from ...errors import DataError, quoted
from ...trial.status import OBSERVED, is_censored
from ...trial.trial import Trial
from .inversion import fitted_arms

TIED = 1e-10


def require_proper(trial: Trial, dependent: bool) -> None:
    """Refuse data whose likelihood is unbounded, since there is then no posterior."""
    for k, name in enumerate(trial.endpoints):
        for j, (y, status) in fitted_arms(trial, k).items():
            seen = y[status == OBSERVED]
            if len(seen) < 2 or np.ptp(np.log(seen)) > TIED:
                continue
            # A censored value that rules out the tied one bounds the likelihood.
            if not (status * np.log(y / seen[0]) > TIED)[is_censored(status)].any():
                raise DataError(
                    f"On dose {quoted(trial.doses[j])}, every measured {quoted(name)} is "
                    f"{seen[0]:g}, so its spread has no lower bound and the posterior is improper. "
                    'Fit with model="general", use unrounded values, or write a value at a limit '
                    'as "<limit".'
                )
    both = np.log(trial.values[(trial.status == OBSERVED).all(axis=1)])
    if dependent and len(np.unique(both, axis=0)) > 3:
        spread = np.linalg.svd(both - both.mean(axis=0), compute_uv=False)
        if spread[1] < 1e-8 * spread[0]:
            raise DataError(
                f"{quoted(trial.endpoints[1])} is an exact function of "
                f"{quoted(trial.endpoints[0])}, so their dependence has no bound. "
                "Choose two separate measurements."
            )
