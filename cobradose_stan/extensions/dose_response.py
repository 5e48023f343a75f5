"""A hierarchy in which the means follow a curve in dose."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arguments import ordered_list
from ..engines.program import StanModel
from ..trial.trial import Trial


def dose_response_model(amounts: Sequence[float] | None = None) -> StanModel:
    """Return a model whose log means are quadratic in dose, with a little scatter.

    The curve starts from the ``mean_location`` prior; ``mean_spread`` is not used.

    Parameters
    ----------
    amounts : sequence of float, optional
        Each dose's place on the axis along which the curve is smooth, in dose order: milligrams,
        say, or ``log(1 + mg)``. By default the doses are evenly spaced.

    Returns
    -------
    StanModel
    """
    amounts = None if amounts is None else ordered_list("amounts", amounts)

    def data(trial: Trial) -> dict[str, Any]:
        doses = len(trial.doses)
        x = np.asarray(range(doses) if amounts is None else amounts, dtype=float)
        if x.shape != (doses,) or not (np.isfinite(x).all() and (np.diff(x) > 0).all()):
            raise ValueError(f"amounts must be {doses} increasing numbers, one for each dose.")
        return {"x": (x - x[0]) / (x[-1] - x[0])}

    return StanModel(Path(__file__).with_name("dose_response.stan"), data=data)
