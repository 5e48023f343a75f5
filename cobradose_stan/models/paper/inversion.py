"""Fitting 1 / y1, which turns negative dependence positive."""

from typing import Literal

import numpy as np

from ...arguments import Array
from ...trial.status import MISSING, OBSERVED, is_censored
from ...trial.trial import Trial

Invert = bool | Literal["auto"]


def fitted_scale(trial: Trial, inverted: bool) -> tuple[Array, Array]:
    """Return values and statuses as the model sees them. Inversion swaps a limit's side."""
    values, status = trial.values.copy(), trial.status.copy()
    if inverted:
        values[:, 0] = 1 / values[:, 0]
        status[is_censored(status[:, 0]), 0] *= -1
    return values, status


def fitted_name(trial: Trial, k: int, inverted: bool) -> str:
    """Return the name of endpoint k as the model sees it."""
    return f"1/{trial.endpoints[k]}" if inverted and k == 0 else trial.endpoints[k]


def within_dose_tau(trial: Trial) -> tuple[float | None, float]:
    """Return Kendall's tau over pairs of complete patients on the same dose, and its z score."""
    from scipy.stats import kendalltau

    complete, total, pairs, variance = (trial.status == OBSERVED).all(axis=1), 0.0, 0.0, 0.0
    for j in range(len(trial.doses)):
        y = trial.values[complete & (trial.dose_index == j)]
        if (n := len(y)) > 1 and np.ptp(y, axis=0).all():
            total += kendalltau(*y.T, method="asymptotic" if n > 2 else "auto")[0] * n * (n - 1) / 2
            pairs += n * (n - 1) / 2
            variance += n * (n - 1) * (2 * n + 5) / 18
    if not pairs:
        return None, 0.0
    return round(float(total / pairs), 10) + 0.0, float(total / np.sqrt(variance))


def fitted_arms(trial: Trial, k: int, inverted: bool = False) -> dict[int, tuple[Array, Array]]:
    """Return the values and statuses of endpoint k, by the position of each dose that has any."""
    values, status = fitted_scale(trial, inverted)
    known = status[:, k] != MISSING
    rows = {int(j): known & (trial.dose_index == j) for j in np.unique(trial.dose_index[known])}
    return {j: (values[i, k], status[i, k]) for j, i in rows.items()}
