"""Marginal families on the link scale, where the candidates share a centre and a spread."""

from dataclasses import dataclass

import numpy as np

from ...arguments import Array
from ...families.candidates import Families
from ...families.marginals import MAX_SCORE, Lognormal, Marginal
from ...trial.kinds import Kind


@dataclass(frozen=True)
class Margin:
    """A normal distribution on the link scale. Every method's arguments broadcast together."""

    name: str

    def score(self, x: Array, centre: Array, spread: Array) -> Array:
        """Return the normal score of a finite `x`."""
        return (x - centre) / spread

    def log_density(self, x: Array, centre: Array, spread: Array) -> Array:
        """Return the log density at `x`."""
        return -0.5 * ((x - centre) / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi))

    def quantile(self, score: Array, centre: Array, spread: Array) -> Array:
        """Return the value whose normal score is `score`."""
        return centre + spread * score

    def mean_and_cv(self, centre: Array, spread: Array) -> tuple[Array, Array]:
        """Return the mean and cv of exp(x)."""
        return Lognormal().mean_and_cv(centre, spread)


@dataclass(frozen=True)
class LoggedMargin(Margin):
    """The log of a family of positive values."""

    family: Marginal

    def mean_and_cv(self, centre: Array, spread: Array) -> tuple[Array, Array]:
        """Return the mean and cv of exp(x)."""
        # Only the priors' far tails reach this bound, past which the mean is not a double.
        return self.family.mean_and_cv(np.clip(centre, -250, 250), spread)

    def score(self, x: Array, centre: Array, spread: Array) -> Array:
        """Return the normal score of a finite `x`."""
        score = self.family.score(np.exp(x), *self.mean_and_cv(centre, spread))
        return np.clip(score, -MAX_SCORE, MAX_SCORE)

    def log_density(self, x: Array, centre: Array, spread: Array) -> Array:
        """Return the log density at `x`."""
        return x + self.family.log_density(np.exp(x), *self.mean_and_cv(centre, spread))

    def quantile(self, score: Array, centre: Array, spread: Array) -> Array:
        """Return the value whose normal score is `score`."""
        return np.log(self.family.quantile(score, *self.mean_and_cv(centre, spread)))


def margins_for(kind: Kind, families: Families) -> tuple[Margin, ...]:
    """Return the candidate margins of an endpoint."""
    if kind.link != "log":
        return (Margin("normal"),)
    return tuple(
        Margin(family.name) if type(family) is Lognormal else LoggedMargin(family.name, family)
        for family in families.marginals
    )
