"""Whether the fitted model describes the data."""

import numpy as np

from ..arguments import Array
from ..cautions import Caution
from ..errors import listed
from ..inference.draws import Draws
from ..models.interface import Model, Remedy
from ..trial.status import MISSING
from ..trial.trial import Trial
from .shared_cuts import shared_cut_cautions


def _largest_gap(
    draws: Draws, dose: int, k: int, lower: Array, upper: Array, floor: float
) -> float:
    """Return how far an arm's distribution function is sure to be from the predictive one."""
    ends = np.concatenate([lower[lower > floor], upper[(upper < np.inf) & (upper != lower)]])
    points = np.unique(np.quantile(ends, np.linspace(0, 1, 21), method="nearest"))
    cdf = draws.marginal_cdf(dose, k, points)
    # An interval counts only where its side is certain.
    below = (upper[:, None] <= points).mean(axis=0)
    above = (lower[:, None] >= points).mean(axis=0)
    return max((below - cdf).max(), (above - (1 - cdf)).max())


def misfit_cautions(
    trial: Trial, draws: Draws, remedy: Remedy = Model.misfit_remedy
) -> list[Caution]:
    """Say where an arm's values are far from its posterior predictive distribution."""
    some, cautions, (lower, upper) = draws.thinned(200).as_enrolled(trial), [], trial.bounds
    for k, (name, kind) in enumerate(zip(trial.endpoints, trial.endpoint_kinds, strict=True)):
        poor, known = [], trial.status[:, k] != MISSING
        for j in np.unique(trial.dose_index[known]).tolist():
            arm = known & (trial.dose_index == j)
            gap = _largest_gap(some, j, k, lower[arm, k], upper[arm, k], kind.floor)
            # The Dvoretzky-Kiefer-Wolfowitz bound, and a gap big enough to matter.
            if gap > 0.15 and 2 * np.exp(-2 * arm.sum() * gap**2) < 0.01 / len(trial.doses):
                poor.append(trial.label(trial.doses[j]))
        if poor:
            message = (
                f"The model does not suit these data: it describes {name} badly on dose "
                f"{listed(poor)}. {remedy.message}"
            )
            plain = f"The model describes {name} badly on dose {listed(poor)}."
            cautions.append(Caution(message, plain=plain, action=remedy.action, grave=True))
        if kind.is_graded:
            cautions += shared_cut_cautions(trial, k)
    return cautions
