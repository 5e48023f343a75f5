"""Counting a study's fits and choices."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import ConvergenceWarning, warn
from .brief import CONVERGED, FAILED, UNCONVERGED
from .store import Plain

# What a trial "selects" when it has no fit.
NO_FIT = "fit failed"


def count_fits(fits: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Count fits by status, and those that were retried."""
    flags = {status: fits["status"] == status for status in (CONVERGED, UNCONVERGED, FAILED)}
    counts = fits[keys].assign(trials=1, **flags, retried=fits["attempts"] > 1)
    return counts.groupby(keys, sort=False).sum().reset_index()


def trouble(fits: Iterable[Plain]) -> str:
    """Describe the fits that did not converge, or return an empty text."""
    bad = [fit for fit in fits if fit["status"] != CONVERGED]
    if not bad:
        return ""
    failed = sum(fit["status"] == FAILED for fit in bad)
    return (
        f"After retries, {len(bad) - failed} fits had not converged and {failed} had "
        "failed. The former are included as they are, and the latter are counted apart; see "
        f".fits(). More draws= may help. The first: {bad[0]['problem']}"
    )


def warn_of_trouble(fits: Iterable[Plain]) -> None:
    """Warn if any fit did not converge."""
    if message := trouble(fits):
        warn(message, ConvergenceWarning)


def shares(chosen: list[object], options: list[object]) -> list[Plain]:
    """Return how often each option was chosen, with the binomial Monte Carlo error."""
    n = len(chosen)
    proportions = [(option, chosen.count(option) / n) for option in options]
    return [
        {"selected": option, "proportion": p, "mcse": np.sqrt(p * (1 - p) / n), "trials": n}
        for option, p in proportions
    ]


def precision(table: pd.DataFrame) -> str:
    """Say how far a table of `shares` can be trusted, by the worst case of a share near a half."""
    n = table["trials"].min()
    return f"Trials a row: {n}. Monte Carlo error is at most {0.5 / np.sqrt(n):.3f}."
