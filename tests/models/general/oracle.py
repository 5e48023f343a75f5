"""The general model from SciPy and textbook formulas, sharing nothing with the package."""

from functools import lru_cache

import numpy as np
from scipy import special, stats

from tests import oracle


@lru_cache(maxsize=256)
def margin(name, centre, spread, logged=True):
    """The distribution of an endpoint's latent variable, in its own units.

    SciPy is slow to make one, and every candidate and patient asks for the same few.
    """
    if not logged:
        return stats.norm(centre, spread)
    if name == "lognormal":
        return stats.lognorm(spread, scale=np.exp(centre))
    v = spread**2
    bend = 1 - 0.5 * (1 + 3.364 * v) / (1 + 2.921 * v + 1.634 * spread**3)
    shape = (0.5 + np.sqrt(0.25 + v * bend)) / v
    return stats.gamma(shape, scale=np.exp(centre - special.digamma(shape)))


def _oriented(root, rho):
    return (root if rho > 0 else 1 - root), 2 / np.pi * np.arcsin(abs(rho))


def _conditional(name, u, v, tau):
    """P(V <= v | U = u)."""
    if name == "clayton":
        t = 2 * tau / (1 - tau)
        return u ** (-t - 1) * (u**-t + v**-t - 1) ** (-1 / t - 1)
    if name == "gumbel":
        t, x, y = 1 / (1 - tau), -np.log(u), -np.log(v)
        w = (x**t + y**t) ** (1 / t)
        return np.exp(-w) / u * (x / w) ** (t - 1)
    rho = np.sin(np.pi * tau / 2)
    return special.ndtr((special.ndtri(v) - rho * special.ndtri(u)) / np.sqrt(1 - rho**2))


def _partial(correlation):
    rho = correlation[0, 1:]
    rest = np.sqrt(1 - rho**2)
    return (correlation[1:, 1:] - np.outer(rho, rho)) / np.outer(rest, rest)


def _gaussian_copula(z, correlation):
    return stats.multivariate_normal(cov=correlation).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)


def log_vine(name, u, correlation):
    """The log copula density of (patients, endpoints) uniforms."""
    if name == "independence" or u.shape[1] == 1:
        return np.zeros(len(u))
    if name == "gaussian":
        return _gaussian_copula(special.ndtri(u), correlation)
    total, scores = 0, []
    for k in range(1, u.shape[1]):
        root, tau = _oriented(u[:, 0], correlation[0, k])
        total = total + np.log(oracle.copula(name, tau).pdf(np.column_stack([root, u[:, k]])))
        scores.append(special.ndtri(_conditional(name, root, u[:, k], tau)))
    return total + _gaussian_copula(np.column_stack(scores), _partial(correlation))


def sample_vine(name, correlation, n, rng):
    """(n, endpoints) uniforms, by bisecting the textbook conditionals."""
    size = len(correlation)
    if name == "independence":
        return rng.random((n, size))
    columns = [rng.random(n)]
    wanted = stats.norm.cdf(rng.multivariate_normal(np.zeros(size - 1), _partial(correlation), n))
    for k in range(1, size):
        (root, tau), v = _oriented(columns[0], correlation[0, k]), np.full(n, 0.5)
        for step in 0.5 ** np.arange(2, 22):
            v += np.where(_conditional(name, root, v, tau) < wanted[:, k - 1], step, -step)
        columns.append(v)
    return np.column_stack(columns)


def log_likelihood(names, lower, upper, dose, logged, centre, spread, correlation, place):
    """The link-scale log likelihood, with each interval's value at the given place within it."""
    total, u, places = 0, np.empty(lower.shape), iter(stats.norm.cdf(place))
    for k in range(lower.shape[1]):
        for i, (a, b, j) in enumerate(zip(lower[:, k], upper[:, k], dose, strict=True)):
            own = margin(names[k], centre[j, k], spread[j, k], logged[k])
            if a == b:
                total, u[i, k] = total + own.logpdf(a) + (np.log(a) if logged[k] else 0), own.cdf(a)
            else:
                mass = own.cdf(b) - own.cdf(a)
                total, u[i, k] = total + np.log(mass), own.cdf(a) + next(places) * mass
    return total + log_vine(names[-1], u, correlation).sum()


def dose_covariance(shares, doses):
    """The mixture of step, walk, trend and scatter, centred, with the first dose the control."""
    x, centring = np.arange(doses), np.eye(doses) - 1 / doses
    kernels = np.outer(x > 0, x > 0), np.minimum.outer(x, x), np.outer(x, x), np.eye(doses)
    centred = [centring @ kernel @ centring for kernel in kernels]
    return sum(w * c * (doses - 1) / np.trace(c) for w, c in zip(shares, centred, strict=True))
