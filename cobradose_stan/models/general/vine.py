"""The endpoints' dependence, on normal scores. functions/general/vine.stan mirrors it.

A pair copula ties each endpoint to the first, the root. What is left is a Gaussian copula on the
conditional scores.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arguments import Array
from ...families.copulas import Copula

# Keeps tau inside (0, 1), where every family is defined.
TAU_MARGIN = 1e-7


def tau_of(correlation: Array) -> Array:
    """Return the Kendall's tau of a Gaussian copula with this correlation."""
    return 2 / np.pi * np.arcsin(np.clip(correlation, -1, 1))


class Vine:
    """One copula family under many (draws, K, K) correlation matrices.

    Scores have three axes, of which the first is the draw.
    """

    def __init__(self, copula: Copula, correlation: Array) -> None:
        if not copula.has_dependence:
            correlation = np.broadcast_to(np.eye(correlation.shape[1]), correlation.shape)
        self.copula, self.correlation = copula, correlation

    def tau(self, k: int) -> Array:
        """Return endpoint k's signed tau with the root, shaped to go with scores."""
        tau = tau_of(self.correlation[:, 0, k, None, None])
        return np.copysign(TAU_MARGIN, tau) + (1 - 2 * TAU_MARGIN) * tau

    def _arguments(self, k: int, root: Array, other: Array) -> tuple[Array, Array, Array]:
        tau = self.tau(k)
        return np.sign(tau) * root, other, np.abs(tau)

    def pair_log_density(self, k: int, root: Array, z: Array) -> Array:
        """Return the log density of the copula between the root and endpoint k."""
        return self.copula.log_density(*self._arguments(k, root, z))

    def conditional_score(self, k: int, root: Array, z: Array) -> Array:
        """Return the normal score of endpoint k given the root."""
        return self.copula.conditional_score(*self._arguments(k, root, z))

    def partial_factor(self, others: Sequence[int]) -> Array:
        """Return the Cholesky factor of some conditional scores, as (m, m, draws, 1, 1)."""
        block = self.correlation[:, [0, *others]][:, :, [0, *others]]
        factor = np.linalg.cholesky(block + 1e-13 * np.eye(len(others) + 1))[:, 1:, 1:]
        factor = factor / np.linalg.norm(factor, axis=2, keepdims=True)
        return np.moveaxis(factor, 0, -1)[..., None, None]

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> list[Array]:
        """Return each endpoint's scores, for independent patients."""
        root, *noise = rng.standard_normal((self.correlation.shape[1], *shape))
        others = range(1, len(noise) + 1)
        scores = [root]
        for k, row in zip(others, self.partial_factor(others), strict=True):
            log_p = special.log_ndtr(combined(row, noise[:k]))
            scores.append(self.copula.conditional_quantile(*self._arguments(k, root, log_p)))
        return scores


def combined(row: Array, innovations: Sequence[Array]) -> Array | float:
    """Return a row of a Cholesky factor applied to as many standard normals as are given."""
    return sum((weight * e for weight, e in zip(row, innovations, strict=False)), 0.0)


class Span(NamedTuple):
    """An interval, by the probabilities below and above each end, so no tail loses accuracy."""

    below_start: Array
    above_start: Array
    below_end: Array
    above_end: Array

    @property
    def mass(self) -> Array:
        """The interval's probability."""
        return np.maximum(self.below_end * self.above_start - self.below_start * self.above_end, 0)

    def tails_at(self, share: Array) -> tuple[Array, Array]:
        """Return the probabilities below and above the point with this share of the mass below."""
        below = (1 - share) * self.below_start + share * self.below_end
        above = (1 - share) * self.above_start + share * self.above_end
        return below + 1e-280, above + 1e-280

    def score_at(self, share: Array) -> Array:
        """Return the normal score of that point."""
        below, above = self.tails_at(share)
        return np.copysign(special.ndtri(np.minimum(below, above)), below - above)


def normal_span(start: Array, end: Array) -> Span:
    """Return the interval between two normal scores, which may be infinite."""
    return Span(special.ndtr(start), special.ndtr(-start), special.ndtr(end), special.ndtr(-end))


def truncated_moments(start: Array, end: Array) -> tuple[Array, Array]:
    """Return the mean and variance of a standard normal between two scores."""
    flip = np.where(start > -end, -1.0, 1.0)
    low, high = np.sort([flip * start, flip * end], axis=0)
    low, high = np.clip(low, -40, 40), np.clip(high, -30, 40)
    mass = special.ndtr(high) - special.ndtr(low)
    at_low, at_high = np.exp(-np.square([low, high]) / 2) / np.sqrt(2 * np.pi) / (mass + 1e-300)
    mean = at_low - at_high
    variance = np.clip(1 + low * at_low - high * at_high - mean**2, 0, 1)
    narrow = end - start < 1e-3
    return np.where(narrow, np.where(narrow, start, 0), flip * mean), np.where(narrow, 0, variance)
