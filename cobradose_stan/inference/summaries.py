"""Summaries of any quantity that is computed draw by draw."""

from typing import NamedTuple

import numpy as np

from ..arguments import Array, fraction

BATCHES = 40


class Summary(NamedTuple):
    """Posterior mean, equal-tailed interval and the mean's Monte Carlo error."""

    mean: Array
    lower: Array
    upper: Array
    mcse: Array


def choose_candidates(probability: Array, rng: np.random.Generator) -> Array:
    """Draw one for each row of (draws, candidates) probabilities, which need not sum to 1."""
    cumulative = probability.cumsum(axis=1)
    return (cumulative < rng.random((len(probability), 1)) * cumulative[:, -1:]).sum(axis=1)


def mean_and_error(values: Array, weight: Array | None = None) -> tuple[Array, Array]:
    """Return the mean over axis 0 and its Monte Carlo error, by batch means."""
    weight = np.ones(len(values)) if weight is None else weight
    share = (weight / weight.sum()).reshape(-1, *[1] * (values.ndim - 1))
    mean = (share * values).sum(axis=0)
    count = min(BATCHES, len(values))
    # The first batches take one more each, until nothing is left over.
    size, over = divmod(len(values), count)
    starts = size * np.arange(count) + np.minimum(np.arange(count), over)
    squares = (np.add.reduceat(share * (values - mean), starts) ** 2).sum(axis=0)
    return mean, np.sqrt(squares * count / max(count - 1, 1))


def summarise(values: Array, level: float, weight: Array | None = None) -> Summary:
    """Summarise draws along axis 0."""
    tail = (1 - fraction("level", level)) / 2
    lower, upper = np.quantile(
        values, [tail, 1 - tail], axis=0, weights=weight, method="inverted_cdf"
    )
    mean, error = mean_and_error(values, weight)
    # Rounding in the sum must not carry a mean of 1s past 1.
    return Summary(np.clip(mean, values.min(axis=0), values.max(axis=0)), lower, upper, error)


def log_sum_exp(terms: Array) -> Array:
    """Sum finite terms on the log scale, along the last axis. SciPy's takes twice as long."""
    largest = terms.max(axis=-1)
    return largest + np.log(np.exp(terms - largest[..., None]).sum(axis=-1))


def flat(array: Array) -> Array:
    """Put the chains one after another."""
    return np.reshape(array, (-1, *array.shape[2:]))
