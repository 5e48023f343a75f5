"""Data from which the general model cannot learn a spread or a correlation."""

import numpy as np

from ...arguments import Array
from ...data.trial import Trial
from ...errors import DataError, joined, quoted

TIED = 1e-10


def _residuals(x: Array, dose: Array) -> tuple[Array, int]:
    """Return values less their arms' means, and the degrees of freedom that are left."""
    arms, arm = np.unique(dose, return_inverse=True)
    means = np.array([x[arm == j].mean(axis=0) for j in range(len(arms))])
    return x - means[arm], len(x) - len(arms)


def require_variation(trial: Trial, dependent: bool) -> None:
    """Refuse an endpoint that varies within no dose, or that others determine exactly."""
    lower, upper = trial.bounds
    exact = lower == upper
    x = np.column_stack([
        kind.to_link(np.where(exact[:, k], lower[:, k], 1))
        for k, kind in enumerate(trial.endpoint_kinds)
    ])  # fmt: skip
    for k, name in enumerate(trial.endpoints):
        rows = exact[:, k]
        if not rows.any() or (np.abs(trial.status[:, k]) == 1).any():
            continue
        residual, freedom = _residuals(x[rows, k], trial.dose_index[rows])
        if freedom and np.abs(residual).max() <= TIED * np.abs(x[rows, k]).max():
            raise DataError(
                f"{quoted(name)} is the same for every patient on each dose, so the spread between "
                "patients cannot be estimated. Use each patient's own unrounded value."
            )

    columns = np.flatnonzero(exact.mean(axis=0) > 0.5)
    rows = exact[:, columns].all(axis=1)
    if not dependent or len(columns) < 2 or not rows.any():
        return
    residual, freedom = _residuals(x[np.ix_(rows, columns)], trial.dose_index[rows])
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
