"""Doses against a reference dose, draw by draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import Array, fraction
from ..trial.trial import Trial
from .summaries import summarise


def contrasts(
    probability: Array, doses: Sequence[Any], reference: int, level: float
) -> pd.DataFrame:
    """Compare each column of (draws, doses) probabilities with one, draw by draw."""
    difference = probability - probability[:, [reference]]
    summary = summarise(difference, level)
    best = probability == probability.max(axis=1, keepdims=True)
    return pd.DataFrame({
        "dose": list(doses),
        "difference": summary.mean,
        "lower": summary.lower,
        "upper": summary.upper,
        "probability_better": (difference > 0).mean(axis=0),
        "probability_best": (best / best.sum(axis=1, keepdims=True)).mean(axis=0),
        "mcse": summary.mcse,
    })  # fmt: skip


def endpoint_contrasts(levels: Array, trial: Trial, reference: int, level: float) -> pd.DataFrame:
    """Compare `Draws.levels`: by their ratio on a log link, and otherwise their difference."""
    tail, rows = (1 - fraction("level", level)) / 2, []
    for j, dose in enumerate(trial.doses):
        for k, (name, kind) in enumerate(zip(trial.endpoints, trial.endpoint_kinds, strict=True)):
            own, base = levels[:, j, k], levels[:, reference, k]
            x = own / base if kind.link == "log" else own - base
            ends = np.quantile(x, [tail, 1 - tail], method="inverted_cdf")
            rows.append((dose, name, kind.measure, np.median(x), *ends, (own > base).mean()))
    columns = ["dose", "endpoint", "measure", "estimate", "lower", "upper", "probability_higher"]
    return pd.DataFrame(rows, columns=columns)
