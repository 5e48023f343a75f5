"""Copula families, each given by Kendall's tau and evaluated at normal scores."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special

from ..arguments import Array
from .marginals import MAX_SCORE


class Copula(ABC):
    """A family of exchangeable copulas with Kendall's tau in (0, 1).

    Subclass it to add a candidate, and pass an instance in ``fit(copulas=...)``. Every method
    takes NumPy arrays that broadcast together. `z1` and `z2` are normal scores, which keep the
    precision that uniforms lose near 1: ``u = scipy.special.ndtr(z)``.

    Attributes
    ----------
    name : str
        A lower-case identifier.
    stan : str
        Stan code that defines ``NAME_log_density``, ``NAME_log_conditional`` and
        ``NAME_log_joint``.
    has_dependence : bool
        False only for the independence copula, whose density needs no scores.
    """

    name: ClassVar[str]
    stan: ClassVar[str] = ""
    has_dependence: ClassVar[bool] = True

    @abstractmethod
    def log_density(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log c(u1, u2)."""

    @abstractmethod
    def log_conditional(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log P(U2 <= u2 | U1 = u1)."""

    @abstractmethod
    def log_joint(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log C(u1, u2), the log of the copula's CDF."""

    def conditional_score(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return the normal score of P(U2 <= u2 | U1 = u1)."""
        return _score(-np.minimum(self.log_conditional(z1, z2, tau), 0))

    def conditional_quantile(self, z1: Array, log_p: Array, tau: Array) -> Array:
        """Return the z2 at which `log_conditional` is `log_p`. The default bisects."""
        z2 = _zeros(z1, log_p, tau)
        for step in 4.0 / 2.0 ** np.arange(36):
            z2 += np.where(self.log_conditional(z1, z2, tau) < log_p, step, -step)
        return z2

    def sample(self, tau: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a pair of normal scores for each tau. The default inverts `log_conditional`."""
        z1, wanted = rng.standard_normal(tau.shape), -rng.standard_exponential(tau.shape)
        return z1, self.conditional_quantile(z1, wanted, tau)


def _zeros(*arguments: Array) -> Array:
    """Return zeros in the shape that a result must have, even if it ignores some arguments."""
    return np.zeros(np.broadcast(*arguments).shape)


def _minus_log_u(z: Array) -> Array:
    return -special.log_ndtr(np.minimum(z, MAX_SCORE))


def _score(minus_log_u: Array) -> Array:
    return np.clip(special.ndtri_exp(-minus_log_u), -MAX_SCORE, MAX_SCORE)


class Independence(Copula):
    """C(u1, u2) = u1 u2, whatever tau is."""

    name = "independence"
    has_dependence = False

    def log_density(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log c(u1, u2)."""
        return _zeros(z1, z2, tau)

    def log_conditional(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log P(U2 <= u2 | U1 = u1)."""
        return special.log_ndtr(z2) + _zeros(z1, z2, tau)

    def log_joint(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log C(u1, u2)."""
        return special.log_ndtr(z1) + self.log_conditional(z1, z2, tau)

    def conditional_quantile(self, z1: Array, log_p: Array, tau: Array) -> Array:
        """Return the z2 at which `log_conditional` is `log_p`."""
        return _score(-log_p) + _zeros(z1, log_p, tau)

    def sample(self, tau: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a pair of normal scores for each tau."""
        return rng.standard_normal(tau.shape), rng.standard_normal(tau.shape)


class Clayton(Copula):
    """C(u1, u2) = (u1^-theta + u2^-theta - 1)^(-1 / theta), with theta = 2 tau / (1 - tau)."""

    name = "clayton"

    @staticmethod
    def _parts(z1: Array, z2: Array, tau: Array) -> tuple[Array, Array, Array, Array]:
        """Return theta, -log u1, -log u2 and log((u1 / C)^theta)."""
        theta, x1, x2 = 2 * tau / (1 - tau), _minus_log_u(z1), _minus_log_u(z2)
        with np.errstate(divide="ignore"):
            excess = np.logaddexp(0, theta * (x2 - x1) + np.log(-np.expm1(-theta * x2)))
        return theta, x1, x2, excess

    def log_density(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log c(u1, u2)."""
        theta, x1, x2, excess = self._parts(z1, z2, tau)
        return np.log1p(theta) + x2 + theta * (x2 - x1) - (2 + 1 / theta) * excess

    def log_conditional(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log P(U2 <= u2 | U1 = u1)."""
        theta, _, _, excess = self._parts(z1, z2, tau)
        return -(1 + 1 / theta) * excess

    def log_joint(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log C(u1, u2)."""
        theta, x1, _, excess = self._parts(z1, z2, tau)
        return -x1 - excess / theta

    @staticmethod
    def _inverse(x1: Array, log_p: Array, tau: Array) -> Array:
        """Return z2, given -log u1."""
        theta = 2 * tau / (1 - tau)
        growth = np.log(np.expm1(-log_p * theta / (1 + theta)))
        return _score(np.logaddexp(0, theta * x1 + growth) / theta)

    def conditional_quantile(self, z1: Array, log_p: Array, tau: Array) -> Array:
        """Return the z2 at which `log_conditional` is `log_p`."""
        return self._inverse(_minus_log_u(z1), log_p, tau)

    def sample(self, tau: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a pair of normal scores for each tau, by the inverse conditional."""
        x1, e = rng.standard_exponential((2, *tau.shape))
        return _score(x1), self._inverse(x1, -e, tau)


class Gaussian(Copula):
    """The Gaussian copula, with correlation sin(pi tau / 2)."""

    name = "gaussian"

    @staticmethod
    def _residual(z1: Array, z2: Array, tau: Array) -> Array:
        return (z2 - np.sin(np.pi / 2 * tau) * z1) / np.cos(np.pi / 2 * tau)

    def log_density(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log c(u1, u2)."""
        return (z2**2 - self._residual(z1, z2, tau) ** 2) / 2 - np.log(np.cos(np.pi / 2 * tau))

    def log_conditional(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log P(U2 <= u2 | U1 = u1)."""
        return special.log_ndtr(self._residual(z1, z2, tau))

    def log_joint(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log C(u1, u2), by Owen's T."""
        # Owen's formula divides by each score.
        z1, z2, tau = np.broadcast_arrays(*(np.where(z == 0, 1e-20, z) for z in (z1, z2)), tau)
        halves = (
            special.ndtr(a) / 2 - special.owens_t(a, self._residual(a, b, tau) / a)
            for a, b in ((z1, z2), (z2, z1))
        )
        joint = np.asarray(sum(halves) - (np.sign(z1) != np.sign(z2)) / 2)
        tail = joint < 1e-8
        if tail.any():
            joint[tail] = self._lower_tail(z1[tail], z2[tail], tau[tail])
        return np.log(joint + 1e-300)

    @staticmethod
    def _lower_tail(z1: Array, z2: Array, tau: Array) -> Array:
        """Integrate the density over correlations, where Owen's formula cancels."""
        area, span = np.zeros(tau.shape), np.log1p(-tau)
        for node, weight in zip(*special.roots_sh_legendre(64), strict=True):
            angle = np.pi / 2 * np.exp(span * node)
            exponent = (z1 - z2) ** 2 / (2 * np.sin(angle) ** 2) + z1 * z2 / (1 + np.cos(angle))
            area += weight * angle * np.exp(-exponent)
        return special.ndtr(z1) * special.ndtr(z2) - span * area / (2 * np.pi)

    def conditional_score(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return the normal score of P(U2 <= u2 | U1 = u1)."""
        return self._residual(z1, z2, tau)

    def conditional_quantile(self, z1: Array, log_p: Array, tau: Array) -> Array:
        """Return the z2 at which `log_conditional` is `log_p`."""
        return np.sin(np.pi / 2 * tau) * z1 + np.cos(np.pi / 2 * tau) * _score(-log_p)

    def sample(self, tau: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a pair of normal scores for each tau."""
        z1, noise = rng.standard_normal((2, *tau.shape))
        return z1, np.sin(np.pi / 2 * tau) * z1 + np.cos(np.pi / 2 * tau) * noise


class Gumbel(Copula):
    """C = exp(-(x1^theta + x2^theta)^(1 / theta)), with x = -log u and theta = 1 / (1 - tau)."""

    name = "gumbel"

    @staticmethod
    def _parts(z1: Array, z2: Array, tau: Array) -> tuple[Array, Array, Array, Array]:
        """Return x1, x2, log(x2 / x1) and log(-log C / x1)."""
        x1, x2 = _minus_log_u(z1), _minus_log_u(z2)
        gap = np.log(x2) - np.log(x1)
        return x1, x2, gap, np.logaddexp(0, gap / (1 - tau)) * (1 - tau)

    def log_density(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log c(u1, u2)."""
        x1, x2, gap, excess = self._parts(z1, z2, tau)
        odds, total = tau / (1 - tau), x1 * np.exp(excess)
        return x1 + x2 - total + odds * (gap - 2 * excess) + np.log1p(odds / total)

    def log_conditional(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log P(U2 <= u2 | U1 = u1)."""
        x1, _, _, excess = self._parts(z1, z2, tau)
        return -x1 * np.expm1(excess) - tau / (1 - tau) * excess

    def log_joint(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log C(u1, u2)."""
        x1, _, _, excess = self._parts(z1, z2, tau)
        return -x1 * np.exp(excess)

    def conditional_quantile(self, z1: Array, log_p: Array, tau: Array) -> Array:
        """Return the z2 at which `log_conditional` is `log_p`. Newton's method finds it."""
        x1, odds = _minus_log_u(z1), tau / (1 - tau)
        # The equation is convex in the excess, so steps from above the root never pass it.
        excess = np.minimum(np.log1p(-log_p / x1), -log_p / (x1 + odds))
        for _ in range(10):
            grown = x1 * np.expm1(excess)
            excess = excess - (grown + odds * excess + log_p) / (grown + x1 + odds)
        return _score(x1 * np.exp(excess) * (-np.expm1(-excess / (1 - tau))) ** (1 - tau))

    def sample(self, tau: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a pair of normal scores for each tau, through Kendall's distribution."""
        # -log C is exponential with probability tau, and otherwise a sum of two exponentials.
        first, second = rng.standard_exponential((2, *tau.shape))
        share, coin = rng.random((2, *tau.shape))
        total = first + second * (coin > tau)
        return _score(total * share ** (1 - tau)), _score(total * (1 - share) ** (1 - tau))


COPULAS: dict[str, Copula] = {
    family.name: family for family in (Independence(), Clayton(), Gaussian(), Gumbel())
}
