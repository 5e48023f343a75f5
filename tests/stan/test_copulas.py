import itertools
from functools import partial

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cobradose_stan as cd
from cobradose_stan.families.copulas import COPULAS
from tests import oracle
from tests.stan import probe

SCORES, TAUS = (-12, -4, 0, 1.5, 9), (1e-6, 0.01, 0.5, 0.9, 0.99)
GRID = np.array(list(itertools.product(SCORES, SCORES, TAUS)))
CASES = [
    (name, function)
    for name in ("clayton", "gaussian", "gumbel")
    for function in ("log_density", "log_conditional", "log_joint")
    if (name, function) != ("gaussian", "log_joint")
]


def check(engine, name, function, points):
    exact = partial(oracle.log_copula, name, function)
    with mp.workdps(80):
        values = [float(exact(*point)) for point in points]
        slopes = [oracle.slopes(exact, *point) for point in points]
    value, gradient = probe.copula(engine, name, function, *points.T)
    np.testing.assert_allclose(getattr(COPULAS[name], function)(*points.T), values, 1e-8, 1e-8)
    # Below a score of -25, log_Phi is a series that is good to 1e-8 of its value.
    np.testing.assert_allclose(value, values, rtol=1e-8, atol=1e-8)
    # CmdStan prints gradients to six digits.
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("name", "function"), CASES)
def test_values_and_gradients_on_a_grid(engine, name, function):
    check(engine, name, function, GRID)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.sampled_from(CASES),
    st.lists(st.tuples(*[st.integers(-1000, 1000)] * 2, st.floats(1e-6, 0.99)), min_size=6),
)
def test_values_and_gradients_anywhere(case, points):
    check("embedded", *case, np.array(points) / [100, 100, 1])


def test_gaussian_cdf_matches_integration(engine):
    points = np.array([*GRID, *[(-2, -2 + gap, 0.99) for gap in (0.003, 0.03, 0.3)]])
    exact = [oracle.gaussian_log_joint(*point) for point in points]
    value, gradient = probe.copula(engine, "gaussian", "log_joint", *points.T)
    np.testing.assert_allclose(value, exact, atol=1e-6)
    np.testing.assert_allclose(COPULAS["gaussian"].log_joint(*points.T), exact, atol=1e-6)
    # The slope of C in z1 is phi(z1) times the conditional.
    z1 = points[:, 0]
    conditional = COPULAS["gaussian"].log_conditional(*points.T)
    slope = np.exp(conditional - z1**2 / 2 - np.array(exact)) / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(gradient[:, 0], slope, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["clayton", "gaussian", "gumbel"])
def test_extremes_stay_finite_and_a_vanishing_tau_is_independence(engine, name):
    far = np.array(list(itertools.product([-3000, -30, 30, 3000], [-30, 0, 30], [1e-6, 0.99])))
    for function in ("log_density", "log_conditional", "log_joint"):
        assert all(np.isfinite(x).all() for x in probe.copula(engine, name, function, *far.T))
    value = probe.copula(engine, name, "log_density", [-2, 0.5, 1], [-1, 0.5, 2], 1e-18)[0]
    np.testing.assert_allclose(value, 0, atol=1e-12)


@pytest.mark.parametrize("name", COPULAS)
def test_stan_and_python_agree(name):
    assert cd.check_family(COPULAS[name])["error"].max() < 1e-5
