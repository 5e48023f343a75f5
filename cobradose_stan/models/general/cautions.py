"""Whether the general model and its priors suit the data."""

import numpy as np

from ...cautions import Caution
from ...errors import DataError, PriorWarning, joined, quoted
from ...trial.trial import Trial
from ..residuals import measured, residuals
from .hierarchy import endpoint_priors
from .priors import GeneralPriors

# How many of the prior's standard deviations make a conflict.
FAR = 4
TIED = 1e-10


def prior_cautions(trial: Trial, priors: GeneralPriors) -> list[Caution]:
    """Say where an endpoint's values lie far outside the range given for its typical value."""
    cautions = []
    each = zip(trial.endpoints, endpoint_priors(priors, trial), trial.values.T, strict=True)
    for name, own, y in each:
        y = y[y > own.kind.floor]
        if own.kind.levels or not len(y):
            continue
        mean, sd = own.level
        # Between its quartiles, so that neither a placebo nor an outlier raises an alarm.
        low, high = np.quantile(own.kind.to_link(y), [0.25, 0.75])
        if low > mean + FAR * sd or high < mean - FAR * sd:
            start, end = own.typical_value
            message = (
                f"{name} is typically {np.median(y):.3g}, far outside the prior's typical_value of "
                f"{start:g} to {end:g}. The prior will pull the results. Check the units, or leave "
                "typical_value at its default."
            )
            plain = (
                f"The analysis expected {name} to be about {start:g} to {end:g}, but it is "
                f"typically {np.median(y):.3g}, so the estimates are distorted."
            )
            action = "The analyst should check the units, and widen that expectation."
            cautions.append(Caution(message, PriorWarning, plain=plain, action=action, grave=True))
    return cautions


def require_variation(trial: Trial, dependent: bool) -> None:
    """Refuse an endpoint that varies within no dose, or that others determine exactly."""
    x, exact = measured(trial)
    for k, name in enumerate(trial.endpoints):
        known = exact[:, k]
        if not known.any() or (np.abs(trial.status[:, k]) == 1).any():
            continue
        residual, freedom = residuals(x[known, k], trial.dose_index[known])
        if freedom and np.abs(residual).max() <= TIED * np.abs(x[known, k]).max():
            raise DataError(
                f"{quoted(name)} is the same for every patient on each dose, so the spread between "
                "patients cannot be estimated. Use each patient's own unrounded value."
            )

    columns = np.flatnonzero(exact.mean(axis=0) > 0.5)
    rows = exact[:, columns].all(axis=1)
    if not dependent or len(columns) < 2 or not rows.any():
        return
    residual, freedom = residuals(x[rows][:, columns], trial.dose_index[rows])
    length = np.linalg.norm(residual, axis=0)
    if freedom > len(columns) and length.all():
        _, singular, directions = np.linalg.svd(residual / length, full_matrices=False)
        if singular[-1] < 1e-8:
            involved = [trial.endpoints[k] for k in columns[np.abs(directions[-1]) > 1e-6]]
            raise DataError(
                f"{quoted(involved[-1])} is an exact function of "
                f"{joined(map(quoted, involved[:-1]))}, so their dependence has no bound. "
                "Leave one of them out."
            )
