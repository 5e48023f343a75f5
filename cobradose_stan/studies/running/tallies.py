"""Counting a study's fits and choices."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import Array
from ...errors import ConvergenceWarning, warn
from .brief import CONVERGED, FAILED, UNCONVERGED
from .store import Plain

# What a trial "selects" when it has no fit.
NO_FIT = "fit failed"
NO_DOSE = "no dose"
KEYS = ["scenario", "arms", "patients", "analysis"]
# The normal quantile of a 95% interval.
Z_95 = 1.959964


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


def share_and_error(found: Array | Sequence[bool]) -> tuple[float, float]:
    """Return the share of trials in which something was found, and its Monte Carlo error.

    A share of 0 or 1 is not certain, so it gets the error that one trial's difference would give.
    """
    share, n = float(np.mean(found)), len(found)
    p = np.clip(share, 1 / max(n, 2), 1 - 1 / max(n, 2))
    return share, float(np.sqrt(p * (1 - p) / n))


def share_interval(share: Any, trials: Any) -> tuple[Any, Any]:
    """Return Wilson's 95% interval for a share of trials, which stays between 0 and 1."""
    extra = Z_95**2 / trials
    centre, half = share + extra / 2, np.sqrt(extra * share * (1 - share) + extra**2 / 4)
    lower, upper = ((centre + side * half) / (1 + extra) for side in (-1, 1))
    return np.clip(lower, 0, 1), np.clip(upper, 0, 1)


def digits(trials: float) -> int:
    """Return the decimals that a percentage of so many trials can have."""
    return int(trials > 100)


def share_in_words(share: float, trials: float, opening: str = " (") -> str:
    """Write a share of trials and its interval, as "50% (19% to 81%)"."""
    x, lower, upper = (f"{p:.{digits(trials)}%}" for p in (share, *share_interval(share, trials)))
    return f"{x}{opening}{lower} to {upper})"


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
    error = f"{0.5 / np.sqrt(n):.{2 + digits(n)}f}"
    return f"Trials a row: {n}. Monte Carlo error is at most {error}."


def accuracy_of(each: pd.DataFrame) -> pd.DataFrame:
    """Summarise each trial's ``probability, lower, upper`` against its ``truth``, by dose."""
    error = each["probability"] - each["truth"]
    covered = each["truth"].between(each["lower"], each["upper"]).astype(float)
    each = each.assign(error=error, square=error**2, covered=covered.where(error.notna()))
    grouped = each.assign(width=each["upper"] - each["lower"]).groupby([*KEYS, "dose"], sort=False)
    return grouped.agg(
        truth=("truth", "mean"),
        bias=("error", "mean"),
        bias_mcse=("error", "sem"),
        rmse=("square", lambda squares: np.sqrt(squares.mean())),
        coverage=("covered", "mean"),
        coverage_mcse=("covered", "sem"),
        width=("width", "mean"),
        trials=("error", "count"),
    ).reset_index()
