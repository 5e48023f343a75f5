"""Marginal families, each given by its mean and coefficient of variation."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special

from ..arguments import Array

# ndtr is a normal double out to here.
MAX_SCORE = 37.0


class Marginal(ABC):
    """A family of distributions for one positive endpoint.

    Subclass it to add a candidate, and pass an instance in ``fit(marginals=...)``. Every method
    takes NumPy arrays that broadcast together.

    Attributes
    ----------
    name : str
        A lower-case identifier.
    stan : str
        Stan code that defines ``NAME_log_density`` and ``NAME_score``.
    """

    name: ClassVar[str]
    stan: ClassVar[str] = ""

    @abstractmethod
    def log_density(self, y: Array, mean: Array, cv: Array) -> Array:
        """Return the log density at `y`."""

    @abstractmethod
    def score(self, y: Array, mean: Array, cv: Array) -> Array:
        """Return the normal score of `y`: the standard normal quantile of its CDF."""

    @abstractmethod
    def quantile(self, score: Array, mean: Array, cv: Array) -> Array:
        """Return the value whose normal score is `score`."""

    def mean_and_cv(self, centre: Array, spread: Array) -> tuple[Array, Array]:
        """Return the mean and cv of the member whose log has about this mean and sd.

        The general model's candidates share those two. The default is the lognormal's map. If
        you override it, define ``NAME_mean_and_cv`` in `stan` too.
        """
        return np.exp(centre + spread**2 / 2), np.sqrt(np.expm1(spread**2))


class Gamma(Marginal):
    """The gamma family: shape 1 / cv^2."""

    name = "gamma"

    def log_density(self, y: Array, mean: Array, cv: Array) -> Array:
        """Return the log density at `y`."""
        # Stirling's series replaces a difference that cancels as the shape grows.
        shape, ratio = cv**-2.0, y / mean
        constant = np.where(
            shape < 1e4,
            shape * np.log(shape) - shape - special.gammaln(shape),
            np.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape),
        )
        return constant - shape * (ratio - 1 - np.log(ratio)) - np.log(y)

    def score(self, y: Array, mean: Array, cv: Array) -> Array:
        """Return the normal score of `y`, from whichever tail is the smaller."""
        shape, x = np.broadcast_arrays(cv**-2.0, y / (mean * cv**2))
        score = np.asarray(special.ndtri(special.gammainc(shape, x)))
        high = score > 3
        score[high] = -special.ndtri(special.gammaincc(shape[high], x[high]))
        return np.clip(score, -MAX_SCORE, MAX_SCORE)

    def quantile(self, score: Array, mean: Array, cv: Array) -> Array:
        """Return the value whose normal score is `score`."""
        shape, score = np.broadcast_arrays(cv**-2.0, score)
        x = np.asarray(special.gammaincinv(shape, special.ndtr(score)))
        high = score > 3
        x[high] = special.gammainccinv(shape[high], special.ndtr(-score[high]))
        # At a very large cv the lower quantiles underflow, and values must stay positive.
        return np.maximum(x * mean / shape, 1e-300)

    def mean_and_cv(self, centre: Array, spread: Array) -> tuple[Array, Array]:
        """Return the mean and cv, by a closed form within 0.14% of inverting the trigamma."""
        variance = spread**2
        bend = 1 - 0.5 * (1 + 3.364 * variance) / (1 + variance * (2.921 + 1.634 * spread))
        shape = (0.5 + np.sqrt(0.25 + variance * bend)) / variance
        return np.exp(centre + np.log(shape) - special.digamma(shape)), shape**-0.5


class Lognormal(Marginal):
    """The lognormal family: log-scale variance log(1 + cv^2)."""

    name = "lognormal"

    def log_density(self, y: Array, mean: Array, cv: Array) -> Array:
        """Return the log density at `y`."""
        variance = np.log1p(cv**2)
        return -0.5 * (self.score(y, mean, cv) ** 2 + np.log(2 * np.pi * variance)) - np.log(y)

    def score(self, y: Array, mean: Array, cv: Array) -> Array:
        """Return the normal score of `y`."""
        variance = np.log1p(cv**2)
        return (np.log(y / mean) + variance / 2) / np.sqrt(variance)

    def quantile(self, score: Array, mean: Array, cv: Array) -> Array:
        """Return the value whose normal score is `score`."""
        variance = np.log1p(cv**2)
        return mean * np.exp(np.sqrt(variance) * score - variance / 2)


MARGINALS: dict[str, Marginal] = {family.name: family for family in (Gamma(), Lognormal())}
