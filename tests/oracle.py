"""The paper's mathematics from SciPy, statsmodels and mpmath, sharing nothing with the package."""

import mpmath as mp
import numpy as np
from scipy import special, stats
from statsmodels.distributions.copula import api as copulas

GAUSS_LEGENDRE = np.polynomial.legendre.leggauss(150)


def marginal(name, mean, cv):
    if name == "gamma":
        return stats.gamma(1 / cv**2, scale=mean * cv**2)
    sigma = np.sqrt(np.log(1 + cv**2))
    return stats.lognorm(sigma, scale=np.exp(np.log(mean) - sigma**2 / 2))


def copula(name, tau):
    if name == "independence":
        return copulas.IndependenceCopula()
    if name == "gaussian":
        return copulas.GaussianCopula(np.sin(np.pi * tau / 2))
    family = getattr(copulas, f"{name.capitalize()}Copula")
    return family(family().theta_from_tau(tau))


def density(model, y, mean, cv, tau):
    """The joint density at points y, of shape (n, 2)."""
    first, second = (marginal(model[k], mean[k], cv[k]) for k in range(2))
    u = np.column_stack([first.cdf(y[:, 0]), second.cdf(y[:, 1])])
    return first.pdf(y[:, 0]) * second.pdf(y[:, 1]) * copula(model[2], tau).pdf(u)


def integral(model, ranges, mean, cv, tau):
    """Integrate the joint density over each endpoint's (low, high), or hold it at a number."""
    axes = []
    for k, extent in enumerate(ranges):
        if np.isscalar(extent):
            axes.append((np.array([extent]), np.ones(1)))
            continue
        ends = marginal(model[k], mean[k], cv[k]).ppf([1e-11, 1 - 1e-11])
        low, high = np.log(np.clip(extent, *ends))
        nodes, weights = GAUSS_LEGENDRE
        y = np.exp(low + (high - low) * (nodes + 1) / 2)
        axes.append((y, weights * y * (high - low) / 2))
    (y1, w1), (y2, w2) = axes
    points = np.column_stack([np.repeat(y1, len(y2)), np.tile(y2, len(y1))])
    return w1 @ density(model, points, mean, cv, tau).reshape(len(y1), len(y2)) @ w2


def gamma_score(y, mean, cv):
    shape = 1 / mp.mpf(cv) ** 2
    x = shape * y / mean
    lower = x**shape * mp.exp(-x) / mp.gamma(shape + 1) * mp.hyp1f1(1, shape + 1, x, maxterms=10**6)
    return mp.sqrt(2) * mp.erfinv(2 * lower - 1)


def _archimedean(name, u, v, tau):
    """C, dC/du and the density, in their textbook forms."""
    if name == "clayton":
        t = 2 * tau / (1 - tau)
        s = u**-t + v**-t - 1
        conditional = u ** (-t - 1) * s ** (-1 / t - 1)
        return s ** (-1 / t), conditional, (1 + t) * (u * v) ** (-t - 1) * s ** (-1 / t - 2)
    t, x, y = 1 / (1 - tau), -mp.log(u), -mp.log(v)
    w = (x**t + y**t) ** (1 / t)
    joint = mp.exp(-w)
    pdf = joint / (u * v) * (x * y) ** (t - 1) * w ** (1 - 2 * t) * (w + t - 1)
    return joint, joint / u * (x / w) ** (t - 1), pdf


def log_copula(name, function, z1, z2, tau):
    """A copula function at the working precision of mpmath."""
    z1, z2, tau = map(mp.mpf, (z1, z2, tau))
    if name != "gaussian":
        parts = _archimedean(name, mp.ncdf(z1), mp.ncdf(z2), tau)
        return mp.log(parts[["log_joint", "log_conditional", "log_density"].index(function)])
    rho, sd = mp.sin(mp.pi * tau / 2), mp.cos(mp.pi * tau / 2)
    if function == "log_density":
        return mp.log(mp.npdf(z2, rho * z1, sd) / mp.npdf(z2))
    return mp.log(mp.ncdf(z2, rho * z1, sd))


def gaussian_log_joint(z1, z2, tau):
    """Integrate the conditional distribution over the lower score."""
    from scipy.integrate import quad

    low, high = sorted((z1, z2))
    rho, sd = np.sin(np.pi * tau / 2), np.cos(np.pi * tau / 2)

    def log_height(x):
        return special.log_ndtr((high - rho * x) / sd) - (x**2 + np.log(2 * np.pi)) / 2

    top, cuts = log_height(min(low, 0)), [low - 0.1, low - 1]
    area = quad(
        lambda x: np.exp(log_height(x) - top), -40, low, points=cuts, epsabs=0, epsrel=1e-11
    )
    return top + np.log(area[0])


def slopes(function, *point):
    """Central differences, with steps far below double precision."""
    result = []
    for i, x in enumerate(point):
        step = mp.mpf(10) ** -15 * (abs(x) or 1)
        up, down = ([*point[:i], mp.mpf(x) + s, *point[i + 1 :]] for s in (step, -step))
        result.append(float((function(*up) - function(*down)) / (2 * step)))
    return result
