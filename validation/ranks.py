"""What simulation-based calibration makes of its trials, for either model."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from cobradose_stan.inference.draws import Draws
from cobradose_stan.studies.running.store import Plain
from cobradose_stan.studies.running.tallies import count_fits

BINS = 10
D = TypeVar("D", bound=Draws)


def evenly_spaced(draws: D, kept: int) -> D:
    """Return so many of the draws, as far apart as they can be."""
    return draws.take(np.linspace(0, len(draws) - 1, kept).astype(int))


def ranks_of(true: np.ndarray, kept: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the truth's rank among (draws, quantities). The last quantity is a probability."""
    # Probabilities below rounding error are ties, which are broken at random.
    kept[:, -1], true[:, -1] = kept[:, -1].round(12), true[:, -1].round(12)
    return (kept < true).sum(axis=0) + rng.integers((kept == true).sum(axis=0) + 1)


def rank_table(records: list[Plain], quantities: Sequence[str], kept: int) -> pd.DataFrame:
    """Return each quantity's rank histogram, and a chi-squared test of its uniformity."""
    bins = np.array([record["ranks"] for record in records]) * BINS // (kept + 1)
    counts = np.array([np.bincount(column, minlength=BINS) for column in bins.T])
    table = pd.DataFrame(counts, columns=[f"bin_{i + 1}" for i in range(BINS)])
    return table.assign(quantity=quantities, p_value=stats.chisquare(counts, axis=1).pvalue)


def reliability_table(records: list[Plain]) -> pd.DataFrame:
    """Return how often a model is true, by the posterior probability that it was given."""
    p = np.array([record["probability"] for record in records])
    true = np.eye(p.shape[1])[[record["model"] for record in records]]
    rows, edges = [], (0, 0.01, 0.05, 0.1, 0.2, 0.4, 1)
    for low, high in pairwise(edges):
        inside = (p >= low) & (p < high)
        # At most one model of a trial is true, so each trial is one Bernoulli draw.
        chance = (p * inside).sum(axis=1)
        expected, sd = chance.sum(), np.sqrt((chance * (1 - chance)).sum())
        found = true[inside].sum()
        z = (found - expected) / sd if sd else 0.0
        rows.append((f"{low} to {high}", inside.sum(), expected, found, z))
    return pd.DataFrame(rows, columns=["probability", "models", "expected_true", "true", "z"])


def tables(
    prefix: str, studies: Mapping[str, list[Plain]], quantities: Sequence[str], kept: int
) -> dict[str, pd.DataFrame]:
    """Return the ranks, the reliability of the model probabilities, and the fits of each study."""
    parts: dict[str, list[pd.DataFrame]] = {"ranks": [], "models": [], "fits": []}
    for name, records in studies.items():
        fitted = [record for record in records if "ranks" in record]
        parts["ranks"].append(rank_table(fitted, quantities, kept).assign(analysis=name))
        parts["models"].append(reliability_table(fitted).assign(analysis=name))
        parts["fits"].append(count_fits(pd.DataFrame(records).assign(analysis=name), ["analysis"]))
    return {f"{prefix}_{name}": pd.concat(frames) for name, frames in parts.items()}
