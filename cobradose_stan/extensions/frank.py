"""The Frank copula: symmetric dependence with no tail dependence."""

from pathlib import Path

import numpy as np
from scipy import special

from ..arguments import Array
from ..families.copulas import Copula

# theta (1 - tau) / tau as a polynomial in tau, which inverts the Debye relation to 1e-4 in tau.
COEFFICIENTS = [9.00001, -8.99936, 7.23708, -6.64272, 4.68029, -1.00967, -0.26579]


def _log1m_exp(x: Array) -> Array:
    return np.log(np.maximum(-np.expm1(x), 1e-300))


class Frank(Copula):
    """The Frank copula. Add ``Frank()`` to the paper's four copulas for 20 models."""

    name = "frank"
    stan = Path(__file__).with_name("frank.stan").read_text(encoding="utf-8")

    @staticmethod
    def _parts(z1: Array, z2: Array, tau: Array) -> tuple[Array, ...]:
        """Return theta, theta u1, theta u2, the log conditional and the log denominator."""
        theta = tau / (1 - tau) * np.polynomial.polynomial.polyval(tau, COEFFICIENTS)
        a, b = theta * special.ndtr(z1), theta * special.ndtr(z2)
        first, second = _log1m_exp(-b) - a, _log1m_exp(-theta * special.ndtr(-z2)) - b
        return theta, a, b, -np.logaddexp(0, second - first), np.logaddexp(first, second)

    def log_density(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log c(u1, u2)."""
        theta, a, b, _, denominator = self._parts(z1, z2, tau)
        return np.log(theta) + _log1m_exp(-theta) - a - b - 2 * denominator

    def log_conditional(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log P(U2 <= u2 | U1 = u1)."""
        return self._parts(z1, z2, tau)[3]

    def log_joint(self, z1: Array, z2: Array, tau: Array) -> Array:
        """Return log C(u1, u2)."""
        theta, a, b, _, denominator = self._parts(z1, z2, tau)
        odds = _log1m_exp(-a) + _log1m_exp(-b) - denominator
        return np.log(np.logaddexp(0, odds) / theta + 1e-300)
