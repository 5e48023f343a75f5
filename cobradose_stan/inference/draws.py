"""Plain draws, and summaries of any quantity computed from them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..arguments import Array, fraction
from ..families.candidates import Candidates, Model

BATCHES = 40


@dataclass(frozen=True)
class Draws:
    """Draws of the dose parameters on the fitted scale, each with one model.

    `mean` and `cv` are (draws, doses, 2), `tau` is (draws, doses), and `model` indexes the
    candidates. Chains follow one another. A negative tau, which only scenarios have, reflects
    the copula in endpoint 1. `weight` is None unless the draws were reweighted.
    """

    mean: Array
    cv: Array
    tau: Array
    model: Array
    candidates: Candidates
    inverted: bool = False
    weight: Array | None = None

    def __len__(self) -> int:
        return len(self.model)

    def take(self, rows: Array | slice) -> Self:
        """Return some of the draws."""
        names = ["mean", "cv", "tau", "model"] + ["weight"] * (self.weight is not None)
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def thinned(self, about: int) -> Self:
        """Return evenly spaced draws, at least `about` of them if there are so many."""
        return self.take(slice(None, None, max(len(self) // about, 1)))

    def by_model(self, most: int | None = None) -> Iterator[tuple[Model, Array]]:
        """Yield each model with the rows that have it, at most `most` rows at a time."""
        for index in np.unique(self.model):
            rows = np.flatnonzero(self.model == index)
            step = max(most or len(rows), 1)
            for start in range(0, len(rows), step):
                yield self.candidates.models[index], rows[start : start + step]


class Summary(NamedTuple):
    """Posterior mean, equal-tailed interval and the mean's Monte Carlo error."""

    mean: Array
    lower: Array
    upper: Array
    mcse: Array


def choose_models(probability: Array, rng: np.random.Generator) -> Array:
    """Draw one model for each row of (draws, models) probabilities, which need not sum to 1."""
    cumulative = probability.cumsum(axis=1)
    return (cumulative < rng.random((len(probability), 1)) * cumulative[:, -1:]).sum(axis=1)


def mean_and_error(values: Array, weight: Array | None = None) -> tuple[Array, Array]:
    """Return the mean over axis 0 and its Monte Carlo error, by batch means."""
    weight = np.ones(len(values)) if weight is None else weight
    share = (weight / weight.sum()).reshape(-1, *[1] * (values.ndim - 1))
    mean = (share * values).sum(axis=0)
    batches = np.array_split(share * (values - mean), min(BATCHES, len(values)))
    squares = sum(batch.sum(axis=0) ** 2 for batch in batches)
    return mean, np.sqrt(squares * len(batches) / max(len(batches) - 1, 1))


def summarise(values: Array, level: float, weight: Array | None = None) -> Summary:
    """Summarise draws along axis 0."""
    tail = (1 - fraction("level", level)) / 2
    lower, upper = np.quantile(
        values, [tail, 1 - tail], axis=0, weights=weight, method="inverted_cdf"
    )
    mean, error = mean_and_error(values, weight)
    # Rounding in the sum must not carry a mean of 1s past 1.
    return Summary(np.clip(mean, values.min(axis=0), values.max(axis=0)), lower, upper, error)
