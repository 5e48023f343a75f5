import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import cobradose_stan as cd
from cobradose_stan.families.marginals import MARGINALS
from tests import oracle
from tests.stan import probe

CVS = (0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 1, 1.5, 2, 2.5, 3)


def gamma_value(z, mean, cv):
    family = oracle.marginal("gamma", mean, cv)
    return np.where(z < 0, family.ppf(stats.norm.cdf(z)), family.isf(stats.norm.sf(z)))


def check_gamma_score(engine, y, mean, cv):
    value, gradient = probe.marginal(engine, "gamma", "score", y, mean, cv)
    with mp.workdps(50):
        points = list(zip(y, mean, cv, strict=True))
        exact = [float(oracle.gamma_score(*point)) for point in points]
        slopes = [
            oracle.slopes(lambda m, c, y=y: oracle.gamma_score(y, m, c), m, c) for y, m, c in points
        ]
    np.testing.assert_allclose(value, exact, atol=1e-4, rtol=0)
    np.testing.assert_allclose(gradient, slopes, atol=1e-3, rtol=1e-3)


def test_gamma_score_on_a_grid(engine):
    z, cv = np.array(list(itertools.product(np.arange(-6, 6.1, 1), CVS))).T
    check_gamma_score(engine, gamma_value(z, 1.7, cv), np.full(len(z), 1.7), cv)


def test_gamma_score_at_and_next_to_the_mean(engine):
    offset, cv = np.array(list(itertools.product([0, 1e-15, -1e-9, 1e-6, -1e-4, 1e-3], CVS))).T
    check_gamma_score(engine, 1 + offset, np.ones(len(cv)), cv)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.tuples(st.floats(-6, 6), st.floats(0.01, 500), st.floats(0.01, 3)), min_size=8))
def test_gamma_score_anywhere(points):
    z, mean, cv = np.array(points).T
    check_gamma_score("embedded", gamma_value(z, mean, cv), mean, cv)


@pytest.mark.parametrize("cv", [1e-4, 0.01, 0.5, 3, 10])
def test_gamma_score_is_finite_and_increasing_far_out(engine, cv):
    log_y = np.concatenate([np.linspace(-650, -11, 150), np.linspace(-10, 40, 501)])
    value, gradient = probe.marginal(engine, "gamma", "score", np.exp(log_y), 1, cv)
    assert np.isfinite(value).all() and np.isfinite(gradient).all()
    assert (np.diff(value) > 0).all() and (gradient[:, 0] < 0).all()


def test_gamma_density_does_not_cancel_at_a_tiny_cv(engine):
    # There the gamma is a normal. Rounding error once made a false mode that trapped chains.
    cv = np.array([1e-4, 1e-6, 1e-8, 1e-10])
    y = 0.75 * (1 + cv)
    expected = stats.norm.logpdf(y, 0.75, 0.75 * cv)
    stan = probe.marginal(engine, "gamma", "log_density", y, 0.75, cv)[0]
    np.testing.assert_allclose(stan, expected, atol=1e-3)
    np.testing.assert_allclose(MARGINALS["gamma"].log_density(y, 0.75, cv), expected, atol=1e-3)


@pytest.mark.parametrize("name", MARGINALS)
def test_density_matches_scipy(engine, name):
    u, cv = np.array(list(itertools.product([1e-8, 0.1, 0.5, 0.99999], CVS))).T
    family = oracle.marginal(name, 2.5, cv)
    value = probe.marginal(engine, name, "log_density", family.ppf(u), 2.5, cv)[0]
    np.testing.assert_allclose(value, family.logpdf(family.ppf(u)), atol=1e-6)


@pytest.mark.parametrize("name", MARGINALS)
def test_stan_and_python_agree(name):
    assert cd.check_family(MARGINALS[name])["error"].max() < 1e-4


def test_log_phi(engine):
    z = np.array([-1e4, -300, -40, -25.01, -24.99, -8, -1, 0, 1, 8, 20])
    value, gradient = probe.evaluate(engine, 6, 1, [z])
    np.testing.assert_allclose(value, special.log_ndtr(z), rtol=1e-8)
    slope = np.exp(stats.norm.logpdf(z) - special.log_ndtr(z))
    np.testing.assert_allclose(gradient[:, 0], slope, rtol=1e-5)
