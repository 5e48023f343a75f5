"""Data from which the general model cannot learn a spread or a correlation."""

import numpy as np

from ...errors import DataError, joined, quoted
from ...trial.trial import Trial
from ..residuals import measured, residuals

TIED = 1e-10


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
