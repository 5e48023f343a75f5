import numpy as np
import pytest
from scipy import special, stats

from cobradose_stan.families.copulas import COPULAS, Copula
from cobradose_stan.families.marginals import MARGINALS
from tests import oracle
from tests.helpers import Z


@pytest.mark.parametrize("name", MARGINALS)
@pytest.mark.parametrize("cv", [0.005, 0.4, 3.0])
def test_marginals_match_scipy(name, cv):
    family, exact = MARGINALS[name], oracle.marginal(name, 2.0, cv)
    z, mean, cv = np.array([-7, -1, 0, 2, 9.0]), np.array(2.0), np.array(cv)
    y = family.quantile(z, mean, cv)
    np.testing.assert_allclose(
        np.where(z < 0, exact.cdf(y), exact.sf(y)), special.ndtr(-abs(z)), 1e-7
    )
    np.testing.assert_allclose(family.score(y, mean, cv), z, atol=1e-7)
    np.testing.assert_allclose(family.log_density(y, mean, cv), exact.logpdf(y), atol=1e-8)


@pytest.mark.parametrize("name", COPULAS)
@pytest.mark.parametrize("tau", [0.05, 0.5, 0.85])
def test_copulas_match_statsmodels(name, tau):
    u = np.array([[0.5, 0.5], [0.5, 0.2], [0.01, 0.03], [0.9, 0.7], [0.3, 0.6], [0.99, 0.97]])
    arguments, exact = (*special.ndtri(u).T, np.full(len(u), tau)), oracle.copula(name, tau)
    np.testing.assert_allclose(np.exp(COPULAS[name].log_density(*arguments)), exact.pdf(u), 1e-7)
    # SciPy's bivariate normal CDF, which statsmodels calls, is good to 1e-5.
    np.testing.assert_allclose(np.exp(COPULAS[name].log_joint(*arguments)), exact.cdf(u), atol=1e-5)


@pytest.mark.parametrize("name", COPULAS)
@pytest.mark.parametrize("tau", [1e-6, 0.5, 0.97])
@pytest.mark.parametrize("generic", [False, True])
def test_samples_follow_the_copula(name, tau, generic):
    family, n = COPULAS[name], 10_000
    sample = Copula.sample if generic else type(family).sample
    z1, z2 = sample(family, np.full(n, tau), np.random.default_rng(4))
    a, b = np.array([[-1.5, -1.2], [0, 0.3], [1.4, 1.5], [8, 0.5], [-0.7, 8]]).T
    p = np.exp(family.log_joint(a, b, np.full(5, tau)))
    found = ((z1[:, None] <= a) & (z2[:, None] <= b)).mean(axis=0)
    assert (np.abs(found - p) < Z * np.sqrt(p * (1 - p) / n)).all()
    error = np.sqrt(4 / (9 * n))
    assert abs(stats.kendalltau(z1, z2)[0] - tau * family.has_dependence) < Z * error
